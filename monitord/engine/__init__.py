"""Every decision about a bed, without I/O or a clock."""
