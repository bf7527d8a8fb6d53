"""Define `Family`, the public way to make a lifetime model from Python functions.

Defining one traces the functions, checks them on a grid, and finds their structure; see `derived`.
It raises `InputError` for what is no distribution, and warns of parameters that cannot be told
apart. A family is known by a digest of its program, so a worker rebuilds it only once.
"""

import functools
import hashlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.contract import Likelihood, Words, check_names_and_ranges
from wgjax._families.derived import probing, python_functions, soundness, structure
from wgjax._families.model import Model
from wgjax._families.ranges import Range
from wgjax._types import Given
from wgjax._unpromised.evaluation import outside_any_trace

_KNOWN: dict[str, "Family"] = {}  # A worker receives the family with every chunk.


def _rebuilt(digest: str, values: np.ndarray, logsf: Callable, options: dict) -> "Family":
    if digest not in _KNOWN:
        with warnings.catch_warnings(action="ignore"):
            family = Family(logsf, **options)
        if not np.allclose(family._values, values, 1e-9, 1e-12, equal_nan=True):
            raise InputError(f"the family {family.name} gives other values in this process")
        _KNOWN[digest] = family
    return _KNOWN[digest]


def _model_of(family: "Family") -> Model:
    return family._model


class Family:
    """This makes a lifetime family from its log survival function, for use as `model`.

    It is checked, and its functions are traced, when it is defined.

    Parameters
    ----------
    logsf
        `logsf(t, a, b, ...)`, written with `jax.numpy`. Its arguments name the parameters.
    bounds
        `(lower, upper)` by name, with None for no end. Other parameters are positive. Bounds on
        the first argument give the support.
    logpdf, quantile
        `logpdf(t, a, b, ...)` and `quantile(u, a, b, ...)`. By default both are derived.
    starts
        Starting values to try beside the derived ones: a dict by name, a list of dicts, or a
        function from a `Sample` to either.
    name
        For output; by default that of `logsf`.

    Attributes
    ----------
    name, parameters
        Its name, and those of its parameters.
    """

    def __init__(
        self,
        logsf: Callable[..., Any],
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        *,
        logpdf: Callable[..., Any] | None = None,
        quantile: Callable[..., Any] | None = None,
        starts: Given = None,
        name: str | None = None,
    ) -> None:
        if isinstance(logsf, str):
            raise InputError("a formula needs no Family: pass its text as the model")
        variable, *names = python_functions.argument_names(logsf)
        given = python_functions.read_bounds({} if bounds is None else bounds, variable, names)
        ranges = {each: given.get(each, Range()) for each in names}
        support = given.get(variable, Range())
        check_names_and_ranges(ranges, support)
        self.name = str(name or getattr(logsf, "__name__", "family")).strip("<>")
        self.parameters = tuple(names)
        functions = {"logsf": logsf, "logpdf": logpdf, "quantile": quantile}
        log_survival, known = python_functions.traced(functions, list(ranges.values()))
        words = Words(head=f"S({variable})")
        likelihood = Likelihood(
            self.name, ranges, log_survival, support, shortcuts=known, words=words
        )
        found, program = probing.probe(likelihood)
        soundness.require_distribution(likelihood, found)
        likelihood = structure.with_structure(
            python_functions.with_closed_ends(likelihood, logsf), found
        )
        if starts is not None:
            rows_of = functools.partial(python_functions.start_rows, starts, ranges)
            likelihood = likelihood._replace(
                starts=functools.partial(python_functions.start_links, starts, ranges)
            )
            with outside_any_trace(), jax.enable_x64(True):
                program += str(jax.make_jaxpr(rows_of)(Sample(*np.ones((3, 2)))))
                rows = np.asarray(rows_of(Sample(*np.array([[1, 2], [1, 1], [0, 0.0]]))))
                program += repr(rows.tolist())
        self._values = found.log_survival[::4, ::8]
        self._program = hashlib.sha256(
            repr((likelihood.ranges, support, program)).encode()
        ).hexdigest()
        content = (self.name + self._program).encode() + found.log_survival.tobytes()
        self._digest = hashlib.sha256(content).hexdigest()
        self._model = Model(likelihood, f"{self.name} {self._digest}", (_model_of, (self,)))
        if starts is not None and not callable(starts):
            self._model.require_member(list(rows.T))
        options = {"bounds": bounds, "logpdf": logpdf, "quantile": quantile, "starts": starts}
        self._arguments = logsf, options | {"name": self.name}
        for sentence in structure.about_unidentified(likelihood.shortcuts.unidentified):
            warnings.warn(sentence, stacklevel=2)

    def __repr__(self) -> str:
        return f"Family({self.name}: {', '.join(self.parameters)}; {self._digest[:16]})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple:
        return _rebuilt, (self._digest, self._values, *self._arguments)
