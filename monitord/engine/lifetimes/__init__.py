"""Everything that a decision at a bed depends on, sorted by how long it lasts.

| Lifetime | Value | Ends with |
|---|---|---|
| The bed | `BedState` | Its cause |
| The person in the bed | `PersonState` | A discharge, or another person |
| The line as last known | `KnownLine` | Handling, drift, age, a restart, or the person |

The engine works on these values directly. Ending a lifetime is making a new value, and a restart
saves and loads the first two whole, so a new field needs no code to reset or to save it. Whatever
else the engine holds, such as the last beats, is learnt again from the signal within seconds.
"""
