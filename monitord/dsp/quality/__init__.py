"""Whether a beat can be believed, and whether the catheter lies where it should.

`beat_tracker` cuts the signal into measured cycles, and has `beat_validation` judge each, with `clipping`
for flat tops. A pulmonary beat is judged again once the ventilator's swing is out of it: by
`pulmonary_validation` against the recent beats, and by `tip_position` for a wedged or ventricular trace.
"""
