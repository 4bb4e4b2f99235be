"""Filters that undo the line's distortion, and the check that one helps.

- `chain` describes what is to be undone.
- `wiener` (the default), `inverse`, `time_domain`, `boonzaier`, `nos` and `tuned_low_pass` each build a
  filter for it, from the parts in `filters`. `design` picks the configured one and its cut-off.
- `adequacy` tries that filter on the patient's own beats, whose true peaks `pulse` recovers.
- `stream` runs the accepted filter on the live signal.
- `distortion` gives a line's errors on a reference pulse, for the bench.

docs/methods/correction.md compares the methods.
"""
