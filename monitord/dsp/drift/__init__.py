"""Noticing from the pulse alone that a line has changed since its last test.

`pulse` sums some seconds of beats up as one spectrum, and `harmonics` measures how far two such spectra
differ. `line_changes` asks whether a bubble or a clot would explain the difference, and `detector` keeps
the earlier spectra and decides. The judged thresholds were chosen with the public ICU records of the drift
benchmark in view (docs/methods/drift.md).
"""
