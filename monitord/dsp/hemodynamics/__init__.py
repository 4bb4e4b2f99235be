"""Research values of an arterial line: the diastolic decay, and pulse pressure variation."""
