"""Finding heartbeats in the pressure, and measuring them.

`rises` lists every upward slope, `onsets` decides which of them begin a beat, and `features` measures the
cycle between two onsets. `quality.beat_tracker` runs the three together. The judged thresholds were chosen
with 19 ICU records of the PhysioNet/CinC Challenge 2014 in view (docs/methods/beats.md).
"""
