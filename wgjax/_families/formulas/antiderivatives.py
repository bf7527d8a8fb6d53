"""Find the CDF of a typed density in closed form, where one of the density's factors shows it.

Most densities in print are derivatives of a formula, and the chain rule leaves its outermost part
in sight: exp(A) stands in the derivative of exp(A), and B^(p - 1) in that of B^p. Each such
candidate is differentiated numerically at trial parameters, and kept if that gives the density.

It runs on the host in NumPy, and has no side effects.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from wgjax._families.derived.probing import spread_points
from wgjax._families.formulas import trials
from wgjax._families.formulas.expressions import Expression, built
from wgjax._families.formulas.syntax import Formula

_Z = np.sinh(np.linspace(-6.5, 6.5, 261))  # These are links of time in its support.
_STEP, _TRIALS = 3e-5, 8


def _factors(part: Expression, power: int = 1) -> list[tuple[Expression, int]]:
    """Give each factor with the power 1, or -1 for a divisor."""
    if part.operation not in ("*", "/"):
        return [(part, power)]
    left, right = part.operands
    return _factors(left, power) + _factors(right, power if part.operation == "*" else -power)


def _outer_parts(factor: Expression, power: int) -> Iterator[Expression]:
    if factor.operation == "exp":
        exponent = factor.operands[0]
        for sign, term in [(power, exponent), *exponent.terms(power)]:
            yield built("exp", term if sign > 0 else built("negative", term))
    elif factor.operation == "^":
        base, exponent = factor.operands
        yield built("^", base, built("+", exponent, 1) if power > 0 else built("-", 1, exponent))
    elif power > 0:
        yield built("^", factor, 2)


def _candidates(formula: Formula) -> Iterator[Expression]:
    factors = _factors(formula.expression)
    moving = [each for each in factors if formula.variable in each[0].names()]
    outer = [part for each in moving for part in _outer_parts(*each)]
    yield from outer
    for part, (constant, power) in itertools.product(outer, factors):
        if formula.variable not in constant.names():
            yield built("*" if power > 0 else "/", part, constant)


@np.errstate(all="ignore")
def in_closed_form(formula: Formula) -> Formula | None:
    """Give the formula of F or S that has this density, if a candidate is one."""
    if any(part.operation in ("min", "max") for part in formula.expression.parts()):
        return None  # Only a smooth function is known by its values at a few places.
    links = 1.5 * spread_points(_TRIALS, len(formula.ranges)).T[:, :, None]
    values = {
        name: x.value(link) for (name, x), link in zip(formula.ranges.items(), links, strict=True)
    }

    def at(part: Expression, z: np.ndarray) -> np.ndarray:
        found = trials.plain_value(part, values | {formula.variable: formula.support.value(z)})
        return np.broadcast_to(found, (_TRIALS, len(z)))

    density = at(formula.expression, _Z) * formula.support.slope(_Z)
    for candidate in _candidates(formula):
        heights = at(candidate, _Z)
        slopes = (at(candidate, _Z + _STEP) - at(candidate, _Z - _STEP)) / (2 * _STEP)
        central = (heights > 0.15) & (heights < 0.85) & (density > 1e-3)
        # With the right slope it may still be off by a constant, and then it misses 0 or 1.
        spans = abs(np.fmin.reduce(heights, 1)) + abs(np.fmax.reduce(heights, 1) - 1) < 1e-3
        for head, sign in (("F", 1), ("S", -1)):
            agrees = abs(sign * slopes - density)[central] < 1e-6 * density[central]
            if spans.all() and central.sum() > 2 * _TRIALS and agrees.all():
                return formula._replace(head=head, expression=candidate)
    return None
