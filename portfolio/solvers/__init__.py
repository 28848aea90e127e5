"""Ways to solve the models."""
