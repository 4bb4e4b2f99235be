"""The estimators by name."""

METHODS = ("decrement", "model_fit")
"""In the order of their columns in `flushes.csv`."""
