"""Say in plain words what a Weibull-geometric fit on an edge of p means.

It only builds text.
"""

import numpy as np

from wgjax._families.status import Status
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._families.weibull_geometric.variant import P_FLOOR, Variant

_WIDE_P_INTERVAL = 0.75
_ABOUT_STATUS = {
    Status.WEIBULL_BOUNDARY: (
        "The maximum lies on the edge p = 0, so the fit is the {simpler} fit, with a "
        "characteristic life of {scale:.4g}. This is common and is no failure, but Wald and "
        "bootstrap intervals are unreliable here."
    ),
    Status.LOG_LOGISTIC_LIMIT: (
        "The maximum lies at the limit p = 1, beta = 0, where the model is a log-logistic with "
        "shape {shape:.4g} and scale (median) {scale:.4g}. Survival and quantiles are still well "
        "defined; beta and p have no standard error, and the others treat p as known."
    ),
    Status.P_FLOOR: (
        f"The likelihood is still rising at the floor p = {P_FLOOR:,.0f}, so the estimates depend "
        "on that floor. p has no standard error, and the others treat it as known."
    ),
}


def about_edges(
    model: Variant, status: Status, at: Coordinates
) -> tuple[list[str], dict[str, object]]:
    if status not in _ABOUT_STATUS:
        return [], {}
    simpler, scale = "Weibull" if model.free_alpha else "exponential", float(np.exp(at.log_scale))
    sentence = _ABOUT_STATUS[status].format(simpler=simpler, shape=at.alpha, scale=scale)
    at_limit = status == Status.LOG_LOGISTIC_LIMIT
    keys: dict[str, object] = {"log_logistic_scale": scale if np.isfinite(scale) else None}
    return [sentence], keys if at_limit else {}


def why_no_error(name: str, status: Status) -> str | None:
    if status == Status.LOG_LOGISTIC_LIMIT and name in ("beta", "p"):
        return f"{name} is at the log-logistic limit and has no standard error"
    if status == Status.P_FLOOR and name == "p":
        return "p is at its floor and has no standard error"
    return None


def about_interval(name: str, lower: float, upper: float, label: str) -> list[str]:
    if name != "p" or upper - lower < _WIDE_P_INTERVAL:
        return []
    return [
        f"The data do not pin down p: its {label} interval runs from {lower:.3g} to {upper:.3g}. "
        "beta moves with p, so draw conclusions from quantiles and survival, which depend on it "
        "far less."
    ]
