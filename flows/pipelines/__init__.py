"""The order of each flow's steps, as plain functions that need no Prefect."""
