"""From a window of returns to means, covariances and normality tests."""
