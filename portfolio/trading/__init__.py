"""From weights to orders, in exact money."""
