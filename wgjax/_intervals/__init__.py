"""This layer holds the frequentist intervals and regions: Wald, profile, calibrated and bootstrap.

None of it names a family. The searches that go a round at a time are driven from `_tasks`.
"""
