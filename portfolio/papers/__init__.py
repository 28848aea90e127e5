"""The papers' experiments, each giving tables that set our figures beside the published ones."""
