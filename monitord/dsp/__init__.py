"""Signal processing on arrays: no state of a bed, no I/O, and a file for each method."""
