"""Prices in and out of the store, with their restatements and findings."""
