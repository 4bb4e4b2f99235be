"""Takes the ventilator's swing out of pulmonary pressure, beat by beat, after Hoeksel et al.

`features` reduces a beat to a few numbers, and `rate` finds the period of breathing in them. `harmonic_fit`
learns how each number swings through a breath, and `end_expiration` finds the pause in that swing. `lock`
starts and ends fits, and decides when one may be used. The judged thresholds were set with 18 records of
the PhysioNet/CinC Challenge 2014 in view (docs/methods/pulmonary.md).
"""
