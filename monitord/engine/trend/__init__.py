"""Turns a line's beats into its five-second trend, with the values that take several beats to find."""
