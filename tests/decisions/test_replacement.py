import jax
import numpy as np
import pytest
from scipy import optimize, stats

import wgjax
from tests.reference import decisions
from wgjax._families.life import Accuracy
from wgjax._families.lookup import resolved
from wgjax._quantities.replacement import optimum

SWAP = {"swap": "replacement_age(1, 5)"}


def best(model, params, planned, failed):
    family, at, _ = resolved(params, model)
    return np.exp(jax.jit(lambda at: optimum(family.life(at), Accuracy.QUICK, planned, failed))(at))


@pytest.mark.parametrize(
    ("model", "params", "law", "failed"),
    [
        ("weibull", (2.5, 1e-3, 0.0), stats.weibull_min(2.5, scale=1000), 5),
        ("weibull", (60, 1e6, 0.0), stats.weibull_min(60, scale=1e-6), 1.01),
        ("weibull", (1.1, 1.0, 0.0), stats.weibull_min(1.1), 1e5),
        ("lognormal", (0.0, 0.4), stats.lognorm(0.4), 8),
        (
            "shifted(weibull)",
            {"alpha": 1.8, "beta": 0.5, "threshold": 3},
            stats.weibull_min(1.8, 3, 2),
            2,
        ),
        pytest.param(
            "F(t) = 1 - (1 + t^c)^(-k)",
            {"c": 4, "k": 2},
            stats.burr12(4, 2),
            6,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_age_minimises_the_cost(model, params, law, failed):
    assert best(model, params, 1, failed) == pytest.approx(
        decisions.replacement(law, 1, failed), 2e-5
    )


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("weibull", (1.0, 1.0, 0.0)),
        ("weibull", (0.6, 1.0, 0.0)),
        ("lognormal", (0.0, 0.8)),  # Its cost has a local minimum, which running to failure beats.
        ("limited(weibull)", {"alpha": 3, "beta": 1, "fraction": 0.9}),
    ],
)
def test_never(model, params):
    assert best(model, params, 1, 5).tolist() == [np.inf, 0]


@pytest.mark.slow
def test_the_interval_is_the_profiles_and_may_end_in_never():
    sample = wgjax.simulate(1, wgjax.Params(2.5, 1e-3, 0), "0*29, 10")
    found = wgjax.analyze(sample, "weibull", methods="profile", quantities=SWAP)
    top, (log_shape, log_scale) = decisions.maximum("weibull", [sample])
    age, saving = decisions.replacement(decisions.LAWS["weibull"](log_shape, log_scale), 1, 5)
    estimates = found.to_dict()["estimates"]
    assert [estimates["swap"], estimates["swap.saving"]] == pytest.approx([age, saving], 1e-5)
    assert f"replace at the age {age:.0f}, which costs {100 * saving:.0f}% less" in " ".join(
        repr(found).split()
    )

    def deviance(shape, end):
        scale = end / decisions.replacement(stats.weibull_min(shape), 1, 5)[0]
        return 2 * (top - decisions.log_likelihood(stats.weibull_min(shape, scale=scale), sample))

    for end in found.interval("swap"):
        least = optimize.minimize_scalar(
            deviance, bounds=(1.5, 5), args=(end,), options={"xatol": 1e-2}
        )
        assert least.fun == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)
    weak = wgjax.analyze([3, 5, 9, 14, 20, 31], "weibull", methods="profile", quantities=SWAP)
    assert weak.interval("alpha")[0] < 1 and weak.interval("swap")[1] == np.inf
    assert weak.interval("swap.saving")[0] == 0 and ", or never." in " ".join(repr(weak).split())
    none = wgjax.analyze([1, 3, 9, 40, 200], "weibull", methods="profile", quantities=SWAP)
    assert "never replace a working unit" in " ".join(repr(none).split())
    assert "swap" in none.to_dict()["infinite"] and none.to_dict()["estimates"]["swap.saving"] == 0


@pytest.mark.parametrize("text", ["(5, 1)", "(0, 5)", "(2, 2)", "(1, alpha)", "(5)"])
def test_bad_costs(text):
    with pytest.raises(wgjax.InputError, match=r"the quantity swap: .*replacement_age"):
        wgjax.analyze([1, 2, 3], "weibull", quantities={"swap": f"replacement_age{text}"})
