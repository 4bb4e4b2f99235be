"""Reads MATLAB files, which have no fixed layout: their waves, rates and units are found by name."""
