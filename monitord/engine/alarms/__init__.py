"""What raises an alarm at a bed, and what becomes of it."""
