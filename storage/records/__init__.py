"""Runs, live decisions and checkpoints, in and out of the store."""
