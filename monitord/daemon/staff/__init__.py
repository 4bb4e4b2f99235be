"""The staff who may act on the ward, and the checking of their PINs."""
