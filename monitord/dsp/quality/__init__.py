"""Whether a beat can be believed, and whether the catheter lies where it should."""
