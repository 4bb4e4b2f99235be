"""The `monitord` command line: parses arguments, calls the other packages, and prints the result."""
