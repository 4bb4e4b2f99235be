"""From beats to the five-second trend."""
