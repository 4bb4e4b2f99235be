"""Filters that undo the line's distortion."""
