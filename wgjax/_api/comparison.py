"""Define the public `compare`, which says whether groups differ and by how much.

It finds the groups in what it is given, runs `analyze` on each, and hands the analyses to the
likelihood-ratio tests of `_tasks.groups`. It reads the files that it is given, uses the cache of
kernels, and raises `InputError` for bad input.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wgjax._api.analysis import Analysis, analyze
from wgjax._api.data import sample_and_rest, split_options
from wgjax._data.sample import Sample
from wgjax._display.answer import Answer
from wgjax._display.decisions import groups as shown
from wgjax._errors import MAX_GROUPS_COMPARED, InputError, option, within
from wgjax._families.lookup import model_with
from wgjax._reading.cells import names
from wgjax._reading.reader import read_groups
from wgjax._runtime import progress, validation
from wgjax._tasks.groups.comparison import comparison, require_comparable
from wgjax._tasks.samples import concrete
from wgjax._tasks.settings import BAYES_OPTIONS, MAX_REPLICATES, Settings
from wgjax._types import Given, ModelLike

_MOST_CALIBRATED = 6  # With more groups, each gets profile intervals by default.


class Comparison(Answer):
    """This is the result of `compare`.

    Attributes
    ----------
    groups
        Each group's `Analysis`, by name.
    """

    def __init__(self, form: dict[str, Any], groups: dict[str, Analysis]) -> None:
        super().__init__(form, shown.COMPARISON, groups)
        self.groups = groups


def _is_a_file(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _is_a_test(given: object) -> bool:
    """Say whether `given` is a whole life test. A bare list of numbers may instead be a column, or
    a row, of one table."""
    return _is_a_file(given) or isinstance(given, Sample | Mapping) or hasattr(given, "columns")


def _named(given: Given) -> dict[str, Any]:
    """Name some samples or files. A table by itself has no groups, and gives none."""
    if isinstance(given, Mapping):
        has_headers = any(names.role_of(x) or names.names_the_life(x) for x in map(str, given))
        is_a_table = has_headers and not all(map(_is_a_test, given.values()))
        return {} if is_a_table else {str(name): each for name, each in given.items()}
    if not (isinstance(given, list | tuple) and all(map(_is_a_test, given))):
        return {}
    if not all(map(_is_a_file, given)):
        return {f"sample {at}": each for at, each in enumerate(given, 1)}
    if len({Path(each).resolve() for each in given}) < len(given):
        raise InputError("one file was given twice")
    stems = {Path(each).stem: each for each in given}
    return stems if len(stems) == len(given) else {str(each): each for each in given}


def _samples(given: Given, by: str | int | None, reading: dict[str, Any]) -> dict[str, Sample]:
    if by is not None:
        sources = (
            given if isinstance(given, list | tuple) and any(map(_is_a_file, given)) else [given]
        )
        if len(sources) > 1 or isinstance(given, Sample):
            raise InputError(f"{option('by').rstrip('=')} names a column of one file or table")
        return read_groups(sources[0], by, **reading)
    if not 1 < len(named := _named(given)) <= MAX_GROUPS_COMPARED:
        raise InputError(
            f"a comparison needs 2 to {MAX_GROUPS_COMPARED} groups: name their column with "
            f"{option('by')}, or give a file or a sample for each"
        )
    found = {}
    for name, each in named.items():
        with within(f"in {name!r}"):
            found[name] = concrete(sample_and_rest(each, reading)[0])
    return found


def compare(
    samples: Given,
    model: ModelLike = "wg",
    *,
    by: str | int | None = None,
    methods: Sequence[str] | str | None = None,
    level: float = 0.95,
    quantiles: Sequence[float | str] = (0.1, 0.5),
    replicates: int | None = None,
    seed: int = 0,
    device: str | None = None,
    fixed: Mapping[str, float] | None = None,
    **options: Any,
) -> Comparison:
    """Fit each group, test whether lives and shapes differ, and say by how much for each pair.

    Parameters
    ----------
    samples, by
        Anything that `read_sample` takes, with the column that names each row's group. Or, without
        `by`, a list of files or of samples, or a dict of them by name.
    methods
        As in `analyze`. The first gives the intervals of the ratios. By default it is "calibrated",
        or with more than six groups "profile".
    quantiles
        The lives whose ratios are given.
    replicates
        Simulated comparisons behind each p-value. By default 999, or fewer for large data, and
        none where chi-squared is as good.
    fixed
        Parameters to hold in every group, as in `analyze`.
    **options
        `times`, `mean`, `quantities`, `simulations` and the settings of Bayes, for each group's
        analysis. Any argument of `read_sample`; a `plan` holds in each group.
    """
    reading, options = split_options(options)
    for name in options:
        validation.choice(
            "option", name, ("times", "mean", "quantities", "simulations", *BAYES_OPTIONS)
        )
    if replicates is not None:
        replicates = validation.whole("replicates", replicates, 19, MAX_REPLICATES)
    groups, analyses = _samples(samples, by, reading), {}
    require_comparable(groups, model_with(model, (), fixed))
    methods = methods or ("calibrated" if len(groups) <= _MOST_CALIBRATED else "profile")
    options |= {"methods": methods, "level": level, "quantiles": quantiles, "seed": seed}
    Settings.from_options(options | {"model": model, "fixed": fixed})  # Its errors are no group's.
    for name, sample in groups.items():
        with within(f"in the group {name!r}"), progress.stage(f"Analysing the group {name}"):
            analyses[name] = analyze(sample, model, fixed=fixed, device=device, **options)
    return Comparison(comparison(analyses, replicates), analyses)
