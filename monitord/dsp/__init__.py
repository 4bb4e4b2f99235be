"""Signal processing for one pressure line: arrays in, numbers out, with no state of a bed.

The engine calls these packages in about this order:

- `beats` finds each heartbeat and measures it, and `quality` says whether to believe it.
- `flush_test` finds a fast flush and reads the line's natural frequency and damping from its ringing.
- `correction` designs the filter that undoes that line, checks that it helps, and runs it.
- `drift` watches the pulse for signs that the line has changed since its test.
- `respiration` takes the ventilator's swing out of pulmonary pressure.
- `hemodynamics` derives research values from arterial beats.
- `catheter` holds the physics of a line, which the others and the simulator share.

Pressures are in mmHg, rates run from 100 to 1000 Hz, and NaN is a missing sample. Damping is the damping
ratio, 1 at critical damping.

The line under a constant gives its source, or the physiology or arithmetic that it rests on. "Judged" means
that no paper, physical law or recorded measurement fixes the value; what is then said of a higher or lower
one is reasoning, not a result. docs/methods has the measured performance of each method as a whole, and the
benchmark to run after changing a value.

The works cited by author are:

- Habets, "Improving the dynamic response of catheter-manometer systems" (1997).
- Devasahayam et al., "Intra-arterial blood pressure measurement: sources of error and solutions".
- Hoeksel et al., "Correction for respiration artifact in pulmonary blood pressure signals of ventilated
  patients" (1996).
- Patel's thesis on real-time correction using counter pressure (2008).
- "The Kalman thesis", which fits the diastolic decay in patients of the Leiden Academic Hospital.
"""
