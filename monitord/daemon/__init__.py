"""The tasks that drive the bed engines from live devices."""
