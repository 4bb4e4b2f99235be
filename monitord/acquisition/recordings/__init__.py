"""Reads recordings in WFDB, EDF, .vital and text formats, and writes waves back out."""
