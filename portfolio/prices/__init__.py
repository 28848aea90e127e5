"""Prices on one calendar, and the rules that find suspect ones."""
