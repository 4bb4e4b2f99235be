"""Physics of the fluid-filled catheter and transducer, together called the line.

`model` is the second-order system that identification and correction assume. `circuit` is the fuller ladder
of resistance, inertance and compliance, `ladder` has its equations, and `dynamics` steps them through time.
`components` predicts a line from its parts, and `reference_pulses` has published pulses to try it on.
"""
