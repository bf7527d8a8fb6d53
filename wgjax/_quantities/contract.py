"""This is the quantity contract: a name, a range, and a pure function of parameters and life.

Every interval method and every Bayes loss works on that alone, and `usual` adds shortcuts to it.
Intervals are built on a quantity's link, which maps its range onto the real line. It is pure JAX,
and may be traced.
"""

import abc
import dataclasses
import math
from typing import ClassVar

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._families.constraints import Constraint, Equals
from wgjax._families.named import Member, Values
from wgjax._families.ranges import Range, Scale
from wgjax._quantities.distribution import Distribution


@dataclasses.dataclass(frozen=True)
class Quantity(abc.ABC):
    """This is a smooth function of a model's parameters.

    It is a pytree whose only data is `argument`, so one compiled program serves all the quantities
    of a class. Inside such a program it has no name.
    """

    name: str
    range: Range
    argument: np.ndarray | None = None

    @abc.abstractmethod
    def value(self, params: Values, life: Distribution) -> ArrayLike: ...

    # The rest are shortcuts.

    has_closed_form: ClassVar[bool] = False  # If not, it is examined at each fit.
    is_pivotal: ClassVar[bool] = False  # If so, a location-scale family's table calibrates it.
    is_time: ClassVar[bool] = False  # If so, an infinite estimate can still have a lower bound.

    @property
    def safe_side(self) -> str:
        """This is the side of its pessimistic bound, or "both" if neither is."""
        return "lower" if self.is_time else "both"

    @property
    def may_be_never(self) -> bool:
        """If so, some members have no best age for replacement, and it jumps to an end there."""
        return False

    @property
    def reads_parameters(self) -> bool:
        """If so, it is examined where a parameter has run off to a limit."""
        return not self.has_closed_form

    @property
    def has_integrals(self) -> bool:
        """If so, its quick value is set beside a careful one at each fit."""
        return not self.has_closed_form

    @property
    def scale(self) -> Scale:
        """This is the scale on which its intervals are built."""
        return Scale(self.range)

    def link(self, member: Member) -> Array:
        """Give it on that scale."""
        value = self.value(member.params, Distribution(member.life, member.accuracy))
        return self.scale.link(jax.numpy.asarray(value, member.links[0].dtype))

    def constraint(self, size: int) -> Constraint:
        """Hold it, in a model with so many parameters. `Constraint.at` sets the value."""
        return Equals(self, np.zeros(()), np.ones(()))

    def spread(self, of_log_time: Array) -> ArrayLike:
        """Say how far one failure leaves its link in doubt, if that is known beforehand."""
        return math.inf

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(
            cls,
            lambda quantity: (
                (quantity.argument,),
                dataclasses.replace(quantity, name="", argument=None),
            ),
            lambda rest, data: dataclasses.replace(rest, argument=data[0]),
        )


class OfTheParts(Quantity):
    """This is a function of the lives that a life is made of, and is defined by its `link`."""

    def value(self, params: Values, life: Distribution) -> Array:
        return self.scale.value(self.link(Member(params, (), life._life, life._accuracy)))

    @property
    def reads_parameters(self) -> bool:
        return False
