"""An exhaustive search of orders of events at one bed, on the real `BedEngine`.

`stand_ins` replaces the signal stages, `world` is the toy patient, valve and driver around the engine,
`oracle` holds each opening against docs/alarms.md, `steps` lists what may happen, and `search` tries
every order of that. `removals` shows that it can fail.
"""
