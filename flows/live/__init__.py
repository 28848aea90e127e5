"""The parts of a live rebalance: settings, sessions, checks, the record, files and the server."""
