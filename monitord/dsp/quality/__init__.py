"""Whether a beat can be believed, and whether the catheter lies where it should.

`beat_tracker` cuts the signal into measured cycles, and has `beat_validation` judge each, with `clipping`
for flat tops. A pulmonary beat is judged again once the ventilator's swing is out of it: by
`pulmonary_validation` against the recent beats, and by `tip_position` for a wedged or ventricular trace.

`screen` judges the line itself from a run of beats: by `pulse_size`, and by the odds that `line_error` gives
for the form that `typical_beat` describes.
"""
