"""The parts of a live rebalance: sessions, checks, orders, delivery and the record."""
