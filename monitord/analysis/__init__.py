"""Work away from the bedside: the bed engine driven from a file, and listings of what a ward stored."""
