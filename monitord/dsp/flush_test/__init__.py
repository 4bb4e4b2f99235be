"""Finding flushes and identifying the line from them."""
