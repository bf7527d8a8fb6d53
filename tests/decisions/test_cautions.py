"""What a careful colleague would say, and the engineer's pictures."""

import itertools

import numpy as np
import pytest

import wgjax
from tests.reference import decisions
from tests.support import FLUID, load, path
from wgjax._display.style import new_figure

ACCELERATED = path(FLUID).with_name("made_accelerated.csv")


def words(thing):
    return " ".join(repr(thing).split())


def test_a_quantity_far_beyond_the_data_is_set_beside_other_families():
    lives = 100 * np.random.default_rng(1).weibull(1.2, 80)
    sample = wgjax.Sample.from_status(np.minimum(lives, 15), lives < 15)
    found = wgjax.analyze(sample, "weibull", methods="wald", times=[10])
    assert "say little of the median and mean life." in words(found)
    mean = decisions.LAWS["lognormal"](*decisions.maximum("lognormal", [sample])[1]).mean()
    assert f"{float(f'{mean:.3g}'):,.0f} by the lognormal" in words(found)
    assert not wgjax.analyze(lives, "weibull", methods="wald").warnings


@pytest.mark.parametrize("seen", ["exactly", "at inspections", "rounded"])
def test_a_poor_fit_is_named_and_a_sound_one_is_not(seen):
    rng = np.random.default_rng(0)

    def is_poor(lives):
        upper = {
            "exactly": lives,
            "at inspections": np.ceil(lives),
            "rounded": lives.round(1) + 1e-3,
        }[seen]
        lower = upper - (seen == "at inspections")
        sample = wgjax.Sample.from_intervals(
            np.minimum(lower, 12), np.where(upper > 12, np.inf, upper)
        )
        found = wgjax.analyze(sample, "weibull", methods="wald", quantiles=())
        return any("fits these data poorly" in each for each in found.warnings)

    assert not any(is_poor(7 * rng.weibull(2, 100)) for _ in range(40))
    assert is_poor(np.append(rng.weibull(3, 40), 10 * rng.weibull(8, 60)))


def test_the_safe_side():
    options = {"methods": ["calibrated", "wald"], "times": [2], "simulations": 199}
    sides = {
        x: wgjax.analyze(load(FLUID), "weibull", side=x, **options)
        for x in ("safe", "lower", "upper")
    }
    for method in options["methods"]:
        for quantity in ("B10", "mean", "survival(2)", "hazard(2)"):
            side = "upper" if "hazard" in quantity else "lower"
            assert sides["safe"].interval(quantity, method) == sides[side].interval(
                quantity, method
            )
        both = (
            sides["lower"].interval("alpha", method)[0],
            sides["upper"].interval("alpha", method)[1],
        )
        assert sides["safe"].interval("alpha", method) == pytest.approx(both)
    rows = {
        row["quantity"]: (row["side"], row["level"]) for row in sides["safe"].to_dict()["answer"]
    }
    assert rows["hazard(2)"] == ("upper", 0.95) and rows["alpha"] == ("both", 0.9)


def test_the_safe_side_of_a_quantity_of_your_own():
    own = {"gone": "F(2)", "left": "S(3)/S(1)", "less": "1 - F(2)/2"}
    form = wgjax.analyze(
        load(FLUID), "weibull", methods="wald", side="safe", quantities=own
    ).to_dict()
    assert [row["side"] for row in form["answer"] if row["quantity"] in own] == [
        "upper",
        "lower",
        "both",
    ]


def test_check_gives_one_verdict_on_p():
    """Here the Weibull has the lower AIC, and so few failures leave the ratio nearly always 0."""
    sample = wgjax.simulate(56, wgjax.Params(1.5, 1, 0), "0*7, 40")
    found = wgjax.check(sample, models="weibull", replicates=199)
    form = found.to_dict()
    assert form["ranking"][0]["model"] == "weibull" and form["weibull_test"]["p_value"] <= 0.05
    assert form["weibull_test"]["prefers"] == "weibull"
    assert "keep the Weibull" in words(found) and "call for p" not in words(found)


def test_plain_words():
    options = {"covariates": "arrhenius(celsius)", "at": {"celsius": 130}, "methods": "wald"}
    found = wgjax.analyze(ACCELERATED, "weibull", **options)
    mle, text = found.to_dict()["mle"], words(found)
    assert "is a longer life: at celsius=" in text and "One shape is assumed" in text
    assert f"beta = {mle['alpha']:.4g} and the scale is eta = {1 / mle['beta']:.4g}" in text
    assert "the maximum lies at p = 0;" in words(wgjax.analyze([1, 2, 3, 4], methods="wald"))
    with pytest.raises(wgjax.InputError, match="did you mean 'generalized_gamma'"):
        wgjax.analyze([1, 2, 3], "gengamma")


@pytest.mark.parametrize(
    "model", ["weibull", "wg", "lognormal", pytest.param("normal", marks=pytest.mark.slow)]
)
def test_a_fit_is_straight_on_its_own_paper(model):
    ax = wgjax.plots.probability(
        wgjax.analyze(load(FLUID), model, methods="wald"), new_figure(8, 5).subplots()
    )
    (points, fit), (band,) = ax.lines, ax.collections
    x, y = fit.get_data()
    assert np.corrcoef(x if model == "normal" else np.log(x), y)[0, 1] > 1 - 1e-7
    assert len(points.get_xdata()) == 8 and "bounds" in band.get_label()
    ticks = dict(
        zip((each.get_text() for each in ax.get_yticklabels()), ax.get_yticks(), strict=True)
    )
    b10 = wgjax.analyze(load(FLUID), model, methods="wald").to_dict()["estimates"]["quantile(0.1)"]
    assert np.interp(b10, x, y) == pytest.approx(ticks["10"], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "straight"), [("arrhenius", lambda x: 1 / (x + 273.15)), ("log", np.log)]
)
def test_life_is_straight_against_stress_and_its_labels_are_apart(term, straight):
    options = {"covariates": f"{term}(celsius)", "at": {"celsius": 10.125}, "methods": "wald"}
    figure = new_figure(4.4, 4.4)
    ax = wgjax.plots.life_against_stress(
        wgjax.analyze(ACCELERATED, "weibull", **options), ax=figure.subplots()
    )
    figure.draw_without_rendering()
    line = next(each for each in ax.lines if each.get_label() == "median")
    x, y = ax.transData.transform(line.get_xydata()).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(-1)
    assert abs(np.corrcoef(x, straight(line.get_xdata()))[0, 1]) == pytest.approx(1)
    boxes = [each.get_window_extent() for each in ax.get_xticklabels(which="both")]
    assert len(boxes) > 2 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
