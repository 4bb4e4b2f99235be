"""What is written for a reader: the analysis of a recording, listings and plots."""
