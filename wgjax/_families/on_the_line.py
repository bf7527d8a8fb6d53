"""Define the normal, logistic and smallest extreme value families, whose time has a location.

Each is the law of mu + sigma Z, where exp(Z) is the standard lognormal, log-logistic or
exponential (Meeker and Escobar 1998, chapter 4). So each gives some weight to negative lives. The
likelihood is the usual one, on the whole line, and a quantile that would be negative is 0.

It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._families.contract import Likelihood, Links, Words
from wgjax._families.derived import functions
from wgjax._families.ranges import REAL, Range
from wgjax._families.scaling import Scaling, Term
from wgjax._families.shortcuts import Moment
from wgjax._families.wrappers import composing
from wgjax._numerics import elementary

_RANGES = {"mu": REAL, "sigma": Range()}
# Each has its title, its formula, the built-in family of exp(Z), and the mean of Z.
ON_THE_LINE = {
    "normal": ("normal", "F(t) = Phi((t - mu)/sigma); mu real", "lognormal", 0.0),
    "logistic": ("logistic", "S(t) = 1/(1 + exp((t - mu)/sigma)); mu real", "log_logistic", 0.0),
    "smallest_extreme_value": (
        "smallest extreme value",
        "S(t) = exp(-exp((t - mu)/sigma)); mu real",
        "exponential",
        -np.euler_gamma,
    ),
}


def _baseline_time(links: Links, log_time: Array) -> composing.BaselineTime:
    z = (elementary.exp(log_time) - links[0]) * jnp.exp(-links[1])
    return composing.BaselineTime(z, log_time - links[1])


def _true_time(links: Links, z: Array) -> Array:
    time = links[0] + jnp.exp(links[1]) * z
    return jnp.where(time <= 0, -jnp.inf, elementary.log(jnp.where(time <= 0, 1, time)))


def on_the_line(name: str, of_the_exponential: Likelihood) -> Likelihood:
    """Give the family of mu + sigma Z. `of_the_exponential` is the family of exp(Z), which is
    standard at links of 0."""
    (title, formula, _, mean_of_z), size = ON_THE_LINE[name], len(of_the_exponential.ranges)
    standard = composing.on_links(
        of_the_exponential, _RANGES, lambda links: [jnp.zeros_like(links[0])] * size
    )

    def starts(rows: LogSample) -> Array:
        """Take the spread of the failures, and the location that puts the right share before."""
        times, count = jnp.where(rows.exits > 0, jnp.exp(rows.log_times), 0), rows.failed.sum()
        middle = (rows.failed * times).sum() / count
        beyond = (times.max() - middle) / 4
        sigma = jnp.sqrt((rows.failed * (times - middle) ** 2).sum() / count + beyond**2)
        loglog = jnp.log(count / (count + 2 * (rows.survivors * (times >= middle)).sum()) * 0.7)
        z = functions.log_time_at(standard, (sigma, sigma), loglog)
        return jnp.stack([middle - sigma * z, jnp.log(sigma)])[None]

    def mean(links: Links, quick: bool) -> Moment:
        log = _true_time(links, jnp.full_like(links[0], mean_of_z))
        return Moment(log, log < jnp.inf, jnp.zeros_like(log))

    found = composing.retimed(standard, _baseline_time, _true_time)
    scaling = Scaling((Term(0, 1, 0, 1), Term(1, 1)))
    return composing.with_mean(
        found._replace(
            name=name,
            starts=starts,
            shortcuts=found.shortcuts._replace(
                exact_moments=True, scaling=scaling, start_distances=()
            ),
            words=Words(title, formula),
            may_be_negative=True,
        ),
        mean,
    )
