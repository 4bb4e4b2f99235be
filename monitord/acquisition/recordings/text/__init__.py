"""Tables of samples in text files, as people and programs save them."""
