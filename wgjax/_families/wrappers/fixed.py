"""Build the likelihood of a family with some of its parameters fixed at known values.

The result is a smaller family, which every method takes as it would any other. It keeps a scale or
a symmetry only if the fixed values allow that. The likelihood is pure JAX.
"""

from collections.abc import Callable, Mapping

import jax.numpy as jnp
import numpy as np

from wgjax._families.contract import Likelihood, Links, Symmetry
from wgjax._families.derived import probing, structure
from wgjax._families.ranges import Scale
from wgjax._families.scaling import Scaling
from wgjax._families.wrappers.composing import on_links


def _scaling(
    scaling: Scaling | None, values: Mapping[int, float], kept: list[int]
) -> Scaling | None:
    """Give the scaling that is left. A family loses its scale if a fixed parameter would have to
    follow the unit of time."""
    if not scaling or any(term.moves not in kept for term in scaling.terms):
        return None
    terms = []
    for term in scaling.terms:
        if term.power and term.by not in kept:
            term = term._replace(factor=term.factor * values[term.by] ** term.power, power=0)
        terms.append(
            term._replace(moves=kept.index(term.moves), by=term.power and kept.index(term.by))
        )
    return Scaling(tuple(terms))


def _symmetry(
    symmetry: Symmetry | None, held: Mapping[int, float], kept: list[int], whole: Callable
) -> Symmetry | None:
    """Give the symmetry that is left. It survives if the fixed values are alike on both sides;
    otherwise they tell the sides apart."""
    if not symmetry or any(
        held.get(symmetry.order[i]) != symmetry.signs[i] * link for i, link in held.items()
    ):
        return None
    order, signs = zip(
        *((kept.index(symmetry.order[i]), symmetry.signs[i]) for i in kept), strict=True
    )
    return Symmetry(order, signs, lambda links: symmetry.is_reversed(whole(links)))


def fixed(family: Likelihood, values: Mapping[str, float]) -> Likelihood:
    """Fix some parameters. The other parameters remain, in their order."""
    ranges = {name: bounds for name, bounds in family.ranges.items() if name not in values}
    names, bounds = list(family.ranges), list(family.ranges.values())
    kept = [index for index, name in enumerate(names) if name in ranges]
    by_index = {names.index(name): value for name, value in values.items()}
    held = {i: float(Scale(bounds[i]).link(np.array(value))) for i, value in by_index.items()}

    def whole(links: Links) -> Links:
        free = dict(zip(kept, links, strict=True))
        return [
            free[i] if i in free else jnp.full_like(links[0], held[i]) for i in range(len(names))
        ]

    def scaling_of(scaling: Scaling | None) -> Scaling | None:
        return _scaling(scaling, by_index, kept)

    known, starts, found = family.shortcuts, family.starts, on_links(family, ranges, whole)
    scaling, places = scaling_of(known.scaling), {index: at for at, index in enumerate(kept)}
    found = found._replace(
        starts=(lambda rows: starts(rows)[:, np.array(kept)]) if starts else None,
        symmetry=_symmetry(family.symmetry, held, kept, whole),
        shortcuts=found.shortcuts._replace(
            scaling=scaling,
            has_pivots=len(ranges) == 1
            and bool(scaling and scaling.is_shift)
            and not (family.given or family.objective),
            working=tuple(filter(None, (x.among(places.get, scaling_of) for x in known.working))),
        ),
    )
    # Fixing one of two parameters that cannot be told apart frees the other.
    return structure.with_structure(found, probing.probe(found)[0]) if known.redundant else found
