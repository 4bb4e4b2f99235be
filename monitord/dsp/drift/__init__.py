"""Noticing from the pulse alone that a line has changed."""
