"""Periods, the window, the decision, the account, and the engine that runs them."""
