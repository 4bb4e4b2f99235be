"""Finding, measuring and validating heartbeats."""
