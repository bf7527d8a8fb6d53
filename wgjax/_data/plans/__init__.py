"""This package holds the censoring plans, and is the place for a new kind.

Give it a class or a limit in `plan`, its text in `notation`, its run on the hazard scale in
`rules`, its reading of failure times in `withdrawals`, and its sentence in `words`. Simulation,
the reader, the bootstrap, calibration and studies use a plan only through those.
"""
