"""Read a study's named sets of priors, which are all tried on the same samples.

It runs on the host, and raises `InputError` for bad input.
"""

import re
from collections.abc import Callable, Mapping

from wgjax._errors import InputError, kind_of

Pairs = tuple[tuple[str, str], ...]  # Each has a parameter's name and its prior.
PriorSets = tuple[tuple[str, Pairs], ...]

_MOST_SETS = 20
_EXAMPLE = 'prior_sets = { vague = { rate = "gamma(0, 0)" }, sure = { rate = "gamma(20, 10)" } }'


def read_prior_sets(given: object, checked: Callable[[dict[str, str]], Pairs]) -> PriorSets:
    """Read the sets. `checked` refuses wrong priors, and gives the others in their standard
    form."""
    if isinstance(given, tuple):
        given = {name: dict(pairs) for name, pairs in given}
    if not isinstance(given, Mapping | None):
        raise InputError(f"prior_sets is a table, such as {_EXAMPLE}, not {kind_of(given)}")
    found = []
    for name, priors in (given or {}).items():
        if not (isinstance(name, str) and re.fullmatch(r"\w[\w -]{0,29}", name)):
            raise InputError(f"a prior set's name is up to 30 letters and digits, not {name!r}")
        if not isinstance(priors, Mapping):
            raise InputError(f"prior_sets.{name} must give priors by parameter, as in {_EXAMPLE}")
        try:
            found.append((name, checked(dict(priors))))
        except InputError as error:
            raise InputError(f"prior_sets.{name}: {error}") from None
    if len(found) > _MOST_SETS:
        raise InputError(f"there are {len(found)} prior_sets; the limit is {_MOST_SETS}")
    return tuple(found)
