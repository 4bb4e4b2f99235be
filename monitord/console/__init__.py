"""The terminal console: a client of one or more daemons."""
