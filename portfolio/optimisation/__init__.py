"""One solve: its settings, its inputs, its solution, and frontiers of them."""
