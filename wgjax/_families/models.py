"""The models that can be fitted, and all that an estimator knows of a lifetime family."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from wgjax._errors import unknown_name
from wgjax._families.weibull_geometric import fast_terms, standard_form

P_FLOOR = -10_000.0
PARAMETERS = ("alpha", "beta", "p")


class Family(NamedTuple):
    """A family in which eta = alpha (log t - log scale) has a law with one parameter, theta."""

    log_odds: Callable[[Array, Array], Array]
    log_survival: Callable[[Array, Array], Array]
    log_hazard: Callable[[Array, Array], Array]
    eta_at: Callable[[Array, Array], Array]
    odds_slope: Callable[[Array, Array], tuple[Array, Array]]
    log_moment: Callable[[Array, Array], Array]
    row_value: Callable[[Array, Array, Array, Array], Array]
    row_derivatives: Callable[[Array, Array, Array, Array], fast_terms.RowDerivatives]


WEIBULL_GEOMETRIC = Family(
    standard_form.log_odds,
    standard_form.log_survival,
    standard_form.log_hazard,
    standard_form.eta_at,
    standard_form.odds_slope,
    standard_form.log_moment,
    fast_terms.row_value,
    fast_terms.row_derivatives,
)


class Model(NamedTuple):
    """A family with a range for theta = 1 - p, and alpha either free or 1.

    The search starts from each value in `starts`; the first and the last are the range's ends.
    """

    name: str
    free_alpha: bool
    starts: tuple[float, ...]
    family: Family = WEIBULL_GEOMETRIC

    @property
    def theta_min(self) -> float:
        return self.starts[0]

    @property
    def theta_max(self) -> float:
        return self.starts[-1]

    @property
    def free_theta(self) -> bool:
        return self.theta_min < self.theta_max

    @property
    def negative_p(self) -> bool:
        return self.theta_max > 1

    @property
    def free(self) -> tuple[bool, bool, bool]:
        """Which of alpha, beta and p are estimated."""
        return self.free_alpha, True, self.free_theta


_UNIT_RANGE = (0.0, 1.0)
_WIDE_RANGE = (0.0, 1.0, 30.0, 1 - P_FLOOR)
MODELS = {
    model.name: model
    for model in (
        Model("wg", True, _UNIT_RANGE),
        Model("extended", True, _WIDE_RANGE),
        Model("weibull", True, (1.0,)),
        Model("eg", False, _UNIT_RANGE),
        Model("eeg", False, _WIDE_RANGE),
    )
}
LOG_LOGISTIC = Model("log_logistic", True, (0.0,))


def get_model(name: str) -> Model:
    if not isinstance(name, str) or name not in MODELS:
        raise unknown_name("model", name, MODELS)
    return MODELS[name]
