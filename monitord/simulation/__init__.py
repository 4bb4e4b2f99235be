"""A simulated patient and line."""
