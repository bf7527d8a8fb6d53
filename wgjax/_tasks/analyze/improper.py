"""Word the verdicts of `methods.propriety` on a posterior that is not known to be proper.

An improper posterior raises `InputError`, and a doubtful one gets a warning.
"""

from collections.abc import Iterator

import numpy as np

from wgjax._errors import InputError
from wgjax._tasks.methods.propriety import Propriety
from wgjax._tasks.settings import Settings


def _ends(verdicts: np.ndarray | None, settings: Settings, wanted: Propriety) -> Iterator[tuple]:
    """Give the name and the prior of each parameter with this verdict, and where it goes."""
    model, priors = settings.fitted, dict(settings.priors)
    for at in np.flatnonzero(verdicts == wanted):
        index, side = settings.improper_sides[at]
        name, end = model.parameters[index], model.ranges[index][side > 0]
        yield name, priors[name], f"{name} goes to {end:g}".replace("inf", "infinity")


def require_proper(verdicts: np.ndarray | None, settings: Settings) -> None:
    """Refuse an improper posterior. It names no end, since a search that begins on a level tail
    finds it level both ways."""
    for name, prior, _ in _ends(verdicts, settings, Propriety.IMPROPER):
        raise InputError(
            f"the posterior is improper: under the prior {prior} on {name}, a tail in {name} "
            f"has infinite mass. Give {name} a proper prior, or none for the default"
        )


def about_propriety(verdicts: np.ndarray | None, settings: Settings) -> list[str]:
    return [
        f"The posterior is improper: under the prior {prior}, it levels off as {where}. That is "
        f"far below its peak, which the Bayes results describe alone. Give {name} a proper prior."
        for name, prior, where in _ends(verdicts, settings, Propriety.REMOTE)
    ] + [
        f"The posterior may be improper: under the prior {prior}, it could not be shown to fall "
        f"off as {where}. Give {name} a proper prior before you rely on the Bayes results."
        for name, prior, where in _ends(verdicts, settings, Propriety.UNKNOWN)
    ]
