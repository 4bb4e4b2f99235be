"""Work away from the bedside: the bed engine driven from a file."""
