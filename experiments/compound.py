"""The coverage of the default interval for the B10 life, in each tail, for each compound life.

python -m experiments.compound OUT [NAME ...]
"""

import argparse
from pathlib import Path

import numpy as np

import wgjax
from experiments.common import table, write
from experiments.compound_cases import CASES, plan_of
from wgjax._cli import process
from wgjax._tasks.study.spec import read_spec

_UNITS, _QUANTITY = (40, 100), "quantile(0.1)"


def _misses(name: str, units: int, replications: int) -> list[str]:
    """Each replication is analysed as a user's sample is, but for the B10 life alone."""
    case = CASES[name]
    spec = read_spec(
        case.study(plan_of(name, units)) | {"replications": replications, "quantiles": [0.1]}
    )
    raise NotImplementedError
