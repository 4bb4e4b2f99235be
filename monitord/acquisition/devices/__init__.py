"""Sources of samples, and flush valves."""
