"""What a portfolio must obey: as users write it, and as arrays."""
