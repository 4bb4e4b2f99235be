"""Everything that may open the flush valve.

The `scheduler` decides that a test is wanted, at the latest when the line's `rest` ends, and `placement`
picks its moment. Only the `guard` orders an opening, and only if every row of `interlocks` allows it, once
at the order and again as the valve is about to move. Afterwards `flow_watch` makes sure from the pressure
that the valve has shut.
"""
