"""The bed engine driven from a file."""
