"""Research values of an arterial line: the diastolic decay, and pulse pressure variation.

For the decay, `end_expiration` picks the beats that breathing disturbs least, `intervals` finds the part of
each diastole that falls freely, and `kalman` fits an exponential to those parts. `decay` joins the last
two. `pulse_pressure_variation` stands alone. Each module says where it departs from the Kalman thesis.
"""
