"""The strategy file: its keys, its sweep and the stored prices that it names."""
