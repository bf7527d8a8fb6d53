"""Read and replay the equations of a traced program, which JAX calls a jaxpr.

The interpreters in this package share these helpers, which have no side effects.
"""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

# These are a traced program, one of its operations, and an operand. JAX may move their classes.
Jaxpr: TypeAlias = Any
Equation: TypeAlias = Any
Variable: TypeAlias = Any

ELEMENTWISE = re.compile(
    r"a?(sin|cos|tan)h?|atan2|exp(2|m1)?|log(1p|istic)?|erf(c|_inv)?|(l|di)gamma|r?sqrt|cbrt|square"
    r"|(integer_)?pow|add(_any)?|sub|mul|div|neg|abs|sign|floor|round|min|max|clamp|select_n|copy"
    r"|eq|ne|[gl][et]|and|or|not|is_finite|shift_.*|.*convert.*_type|stop_gradient"
)
CALLS = ("jit", "custom_jvp_call")


def bound(equation: Equation, operands: Sequence) -> list:
    """Apply an equation's operation to these operands."""
    primitive = equation.primitive
    results = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
    return list(results) if primitive.multiple_results else [results]


def inner(equation: Equation) -> Jaxpr:
    """Give the program that one of the `CALLS` runs."""
    return equation.params.get("call_jaxpr") or equation.params["jaxpr"]


def is_literal(variable: Variable) -> bool:
    return hasattr(variable, "val")
