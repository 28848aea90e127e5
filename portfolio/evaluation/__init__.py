"""From a record of returns to its figures, their significance and a grade."""
