"""Finds the end of expiration in pulmonary pressure, and takes a ventilator's swing out of its beats.

For any breathing, `chest_wave` takes the pulse out, `pauses` and `rests` find where the wave rests,
`new_level` doubts a rest that has moved, and `breath_by_breath` reads the pressure there. Their thresholds
were set on simulated breaths and on the ICU patients who are not kept out.

For steady breathing the method is that of Hoeksel et al.
`features` reduces a beat to a few numbers, and `rate` finds the period of breathing in them. `harmonic_fit`
learns how each number swings through a breath, and `end_expiration` finds the pause in that swing. `lock`
starts and ends fits, and decides when one may be used. Their judged thresholds were set with 18 records of
the PhysioNet/CinC Challenge 2014 in view (docs/methods/pulmonary.md).

`ventilator_line` finds a ventilator in the much fainter swing of an arterial pulse.
"""
