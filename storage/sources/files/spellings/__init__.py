"""What one cell can mean: a heading, a number or a date."""
