"""Censoring plans. A new kind needs nothing outside this folder.

Give it a class or a limit in `plan`, its text in `notation`, its run on the hazard scale in
`rules`, its reading of failure times in `withdrawals`, and its sentence in `words`.
"""
