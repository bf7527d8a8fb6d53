"""Name quantiles as engineers do: the B10 life, the median and the characteristic life.

The Bp life is the time by which p percent have failed. This module only reads and builds text.
"""

import math
import re

from wgjax._types import Given

CHARACTERISTIC_SHARE = -math.expm1(-1)
_B_LIFE = re.compile(r"[bl][ _]?(\d*\.?\d+(?:e-\d+)?)(?:[ _]life)?")


def life_name(share: float) -> str:
    return "median" if share == 0.5 else f"B{100 * share:.13g} life"


def share_named(name: Given) -> float | None:
    """Give the share failed at "B10", "L10" or "median"; None for anything else."""
    words = name.strip().lower() if isinstance(name, str) else ""
    if match := _B_LIFE.fullmatch(words):
        return float(f"{float(match[1]) / 100:.15g}")
    return 0.5 if words in ("median", "median life") else None
