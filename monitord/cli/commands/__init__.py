"""A module per group of commands. Heavy imports stay inside the handlers, so that start-up is quick."""
