"""From a grid to a table, with its dates and numbers."""
