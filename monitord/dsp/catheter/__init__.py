"""Physics of the fluid-filled catheter and transducer, together called the line.

`model` is the second-order system that identification and correction assume. `circuit` is the fuller ladder
of resistance, inertance and compliance, and `dynamics` steps it through time for the simulator.
`components` predicts a line from its parts, and `reference_pulses` has published pulses to try it on.
"""
