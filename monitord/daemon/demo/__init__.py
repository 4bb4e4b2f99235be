"""A simulated ward behind the real daemon."""
