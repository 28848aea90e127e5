"""From a grid to a list keyed by symbol: positions, a universe, labels, or numbers by date."""
