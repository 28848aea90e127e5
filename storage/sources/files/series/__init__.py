"""From a table to prices or returns."""
