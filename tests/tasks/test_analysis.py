import functools
import json
from html.parser import HTMLParser

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import wgjax
from tests.reference import dense_search, formulas, weibull
from tests.reference.quadrature import midpoints, posterior_grid
from tests.support import EXPECTED, FLUID, PAPER, PAPER_PRIOR, assert_share, columns, load
from wgjax import InputError, Params, Plan, Sample, plots
from wgjax._display.style import new_figure
from wgjax._tasks import compiled

# One shape of request for the whole file, so that it compiles once.
OPTIONS = {"quantiles": [0.1], "times": [0.2], "prior": PAPER_PRIOR}
ALL = ["calibrated", "profile", "credible", "hpd", "bootstrap_percentile", "bootstrap_t", "wald"]
CUTOFF = stats.chi2.ppf(0.95, 1)


@functools.cache
def full(name=PAPER, k=1):
    return wgjax.analyze(load(name, k), linex=[2], entropy=[0.5, 1], **OPTIONS)


def profiled(sample):
    return wgjax.analyze(sample, methods=["profile", "wald"], **OPTIONS)


def row(analysis, quantity, method):
    (found,) = [
        r
        for r in analysis.to_dict()["intervals"]
        if (r["quantity"], r["method"]) == (quantity, method)
    ]
    return found


def mean_life(alpha, beta, p):
    return integrate.quad(formulas.sf, 0, np.inf, (alpha, beta, p))[0]


DERIVED = {
    "quantile(0.1)": functools.partial(formulas.quantile, 0.1),
    "survival(0.2)": functools.partial(formulas.sf, 0.2),
    "hazard(0.2)": functools.partial(formulas.hazard, 0.2),
    "mean": mean_life,
}


@pytest.mark.parametrize(
    ("name", "k"),
    [
        (PAPER, 1),
        (PAPER, 3),
        (FLUID, 1),
        ("made_heavy_censoring.csv", 1),
        ("made_many_ties.csv", 1),
        ("made_tight_cluster.csv", 1),
    ],
)
def test_json_is_strict_and_intervals_stay_in_range(name, k):
    form = json.loads(json.dumps(full(name, k).to_dict(), allow_nan=False))
    assert [each["method"] for each in form["intervals"][:7]] == ALL
    assert len(form["intervals"]) == 7 * 7
    for each in form["intervals"]:
        if each["upper"] is None:
            assert each["reason"]
        else:
            highest = 1 if each["quantity"] in ("p", "survival(0.2)") else np.inf
            assert 0 <= each["lower"] <= each["upper"] <= highest


def test_the_papers_example():
    form = full().to_dict()
    assert (form["format"], form["n"], form["m"], form["k"]) == (1, 50, 25, 1)
    assert_allclose(
        full().interval("alpha", "wald"),
        1.84402487 + np.array([-1, 1]) * 1.959964 * 0.44059419,
        rtol=1e-6,
    )
    assert row(full(), "p", "wald")["truncated"]
    assert form["recommended"]["method"] == "calibrated"
    assert any("do not pin down p" in warning for warning in form["warnings"])
    for name, function in DERIVED.items():
        assert form["estimates"][name] == pytest.approx(function(*full().fit.params), rel=1e-7)


def test_the_limit_says_what_is_unavailable():
    analysis = full(PAPER, 3)
    form = analysis.to_dict()
    assert (form["mle"]["status"], form["standard_errors"]["beta"]) == ("log_logistic_limit", None)
    assert "limit" in row(analysis, "beta", "wald")["reason"]
    reference = stats.fisk(form["mle"]["alpha"], scale=form["mle"]["log_logistic_scale"])
    assert form["estimates"]["mean"] == pytest.approx(reference.mean())
    lower, upper = analysis.interval("quantile(0.1)", "wald")
    assert lower < reference.ppf(0.1) < upper
    with pytest.raises(InputError, match="limit"):
        analysis.interval("p", "wald")


def test_an_infinite_mean_is_reported_as_such():
    analysis = profiled(Sample.from_plan([0.01, 0.3, 0.5, 4.0, 95.0], Plan([0, 0, 0, 0, 40])))
    form = analysis.to_dict()
    assert (form["infinite"], form["estimates"]["mean"]) == (["mean"], None)
    assert row(analysis, "mean", "profile")["unbounded"]
    assert analysis.to_frame().query("quantity == 'mean'").estimate.eq(np.inf).all()


@pytest.mark.parametrize("name", DERIVED)
def test_wald_is_the_delta_method(name):
    fit = full().fit
    link = (lambda s: np.log(s / (1 - s))) if "survival" in name else np.log
    at = np.array(fit.params)
    slope = (
        np.array(
            [
                link(DERIVED[name](*(at + h))) - link(DERIVED[name](*(at - h)))
                for h in 1e-4 * np.eye(3)
            ]
        )
        / 2e-4
    )
    expected = link(DERIVED[name](*at)) + np.array([-1, 1]) * np.sqrt(
        CUTOFF * slope @ fit.covariance @ slope
    )
    assert_allclose(link(np.array(full().interval(name, "wald"))), expected, atol=1e-4)


@pytest.mark.parametrize(
    "case", [case for case in EXPECTED if "profile" in case], ids=lambda case: case["file"]
)
def test_profile_matches_reference_answers(case):
    analysis = full(case["file"], case.get("k", 1))
    for name, ends in case["profile"].items():
        assert_allclose(analysis.interval(name, "profile"), ends, rtol=1e-5)


def test_profile_ends_lose_the_critical_value():
    """A constrained search by SciPy at each end, with beta solved from the constraint."""
    times = np.sort(formulas.lifetimes(np.random.default_rng(20), 32, 1.5, 2, 0.2))
    sample = Sample.from_plan(times, Plan.complete(32))
    analysis = profiled(sample)
    functions = DERIVED | {"beta": lambda alpha, beta, p: beta}

    def loss(x, name, value):
        beta = optimize.brentq(lambda beta: functions[name](x[0], beta, x[1]) - value, 1e-3, 12)
        return -formulas.log_likelihood(x[0], beta, x[1], *columns(sample))

    def limit_loss(alpha, mean):
        return -stats.fisk.logpdf(times, alpha, scale=mean * np.sinc(1 / alpha)).sum()

    at_limit = dense_search.profile(np.zeros(1), *columns(sample))[0]
    assert 2 * (analysis.fit.log_likelihood - at_limit) < CUTOFF
    assert (analysis.interval("beta")[0], analysis.interval("p")[1]) == (0, 1)
    for name in functions:
        for end in filter(None, analysis.interval(name, "profile")):
            searches = [
                optimize.minimize(loss, [1.6, p], (name, end), bounds=[(1, 3), (0, 0.998)])
                for p in (0.05, 0.85)
            ]
            if name == "mean":  # Its upper end lies at the limit, which (alpha, beta, p) lack.
                searches.append(optimize.minimize_scalar(limit_loss, args=(end,), bounds=(1.1, 5)))
            lost = 2 * (analysis.fit.log_likelihood + min(search.fun for search in searches))
            assert lost == pytest.approx(CUTOFF, abs=2e-3), name


def test_the_profile_of_p_stops_short_of_an_edge_that_the_data_reject():
    sample = load("made_one_outlier.csv")
    analysis = profiled(sample)
    lower, upper = analysis.interval("p")
    at_end = dense_search.profile(np.array([1 - lower]), *columns(sample))[0]
    assert 2 * (analysis.fit.log_likelihood - at_end) == pytest.approx(CUTOFF, abs=1e-4)
    assert upper == 1


def test_calibrated_survival_follows_from_the_quantile():
    lower, upper = full().interval("quantile(0.1)", "calibrated")
    band = full().survival_band([lower, upper, *np.geomspace(0.05, 0.5, 38)])
    assert_allclose([band.lower[0], band.upper[1]], 0.9, atol=1e-5)
    assert (band.lower < band.estimate).all() and (band.estimate < band.upper).all()


def test_the_output_names_the_kind_of_calibration():
    assert row(full(), "hazard(0.2)", "calibrated")["calibration"] == "constrained_fit"
    assert row(full(), "alpha", "calibrated")["calibration"] == "table"
    unplanned = full("made_many_ties.csv")
    assert row(unplanned, "alpha", "calibrated")["calibration"] == "constrained_fit"
    assert any("product-limit estimate" in warning for warning in unplanned.warnings)
    assert unplanned.to_dict()["recommended"]["method"] == "calibrated"


def test_loss_estimates_match_quadrature():
    grid = midpoints(0, 4.5, 70), np.geomspace(2e-3, 10, 120), midpoints(0, 1, 60)
    (alpha, _, _), weight = posterior_grid(columns(load(PAPER)), PAPER_PRIOR, *grid)
    posterior = full().to_dict()["posterior"]
    error = 5 * posterior["alpha"]["sd"] / np.sqrt(posterior["alpha"]["ess"])
    assert posterior["alpha"]["linex(2)"] == pytest.approx(
        -np.log((weight * np.exp(-2 * alpha)).sum()) / 2, abs=error
    )
    assert posterior["alpha"]["entropy(1)"] == pytest.approx(1 / (weight / alpha).sum(), abs=error)
    assert posterior["p"]["entropy(1)"] is None  # E[1/p] is infinite
    assert any("no entropy(1) estimate of p" in warning for warning in full().warnings)


@pytest.mark.parametrize(
    "names", [("alpha", "beta", "p"), ("alpha", "beta"), ("p", "alpha"), ("beta", "p")]
)
def test_likelihood_regions_match_brute_force(names):
    rng, data = np.random.default_rng(11), columns(load(PAPER))
    points = {
        "alpha": rng.uniform(1, 3, 60),
        "beta": rng.uniform(0.2, 4, 60),
        "p": rng.uniform(0, 1, 60),
    }
    grids = {
        "alpha": np.linspace(0.5, 4, 3000),
        "beta": np.geomspace(1e-3, 8, 3000),
        "p": 1 - np.geomspace(1e-7, 1, 3000),
    }
    values = [points[name][:, None] if name in names else grids[name] for name in Params._fields]
    lost = 2 * (0.22304145 - formulas.log_likelihood(*values, *data).max(1))
    inside = full().region(names).contains([points[name] for name in names])
    assert inside.tolist() == (lost <= stats.chi2.ppf(0.95, len(names))).tolist()
    assert 0 < inside.sum() < 60


@pytest.mark.parametrize("names", [("alpha", "beta", "p"), ("alpha", "beta"), ("beta", "p")])
def test_hpd_regions_hold_their_share_of_the_true_posterior(names):
    grid = midpoints(0.5, 3.5, 80), np.geomspace(2e-2, 5, 200), midpoints(0, 1, 100)
    axes, weight = posterior_grid(columns(load(PAPER)), PAPER_PRIOR, *grid)
    cells = np.random.default_rng(12).choice(weight.size, 2000, p=weight.ravel())
    points = Params(
        *(
            axis.ravel()[index]
            for axis, index in zip(axes, np.unravel_index(cells, weight.shape), strict=True)
        )
    )
    assert_share(full().region(names, "hpd").contains(points), 0.95)


def test_the_wald_contour_is_the_ellipse():
    fit, region = full().fit, full().region(("alpha", "beta"), "wald")
    (outline,) = region.contour()
    offsets = outline[outline[:, 1] > 0] - fit.params[:2]
    distances = np.sum(offsets @ np.linalg.inv(fit.covariance[:2, :2]) * offsets, axis=1)
    assert_allclose(distances, stats.chi2.ppf(0.95, 2), rtol=0.01)
    assert not region.contains((1.8, -0.1))
    with pytest.raises(InputError, match="no Wald ellipsoid"):
        full(PAPER, 3).region(method="wald")


@pytest.mark.slow
def test_analyze_runs_the_second_pass(monkeypatch):
    hurried = functools.partial(compiled.fit_rows, max_steps=1)
    monkeypatch.setattr(compiled, "fit_rows", lambda rows, **options: hurried(rows, **options))
    fit = wgjax.analyze(load(PAPER), methods="wald", **OPTIONS).fit
    assert fit.log_likelihood == pytest.approx(0.22304145007, abs=1e-9)


@pytest.mark.slow
def test_an_outlier_that_overflows_is_fitted_and_named():
    times, counts = np.array([999, 1000, 1001, 1e5]), np.array([300, 400, 299, 1])
    analysis = wgjax.analyze(
        Sample.from_status(times, np.ones(4), counts), methods="wald", **OPTIONS
    )
    location, scale = stats.logistic.fit(np.log(np.repeat(times, counts)))
    assert_allclose(analysis.fit.coordinates, [1 / scale, location, 0], rtol=1e-4)
    assert any("100000 lies so far beyond" in warning for warning in analysis.warnings)


def test_float64_is_scoped_and_the_seed_decides():
    with jax.enable_x64(False):
        again = wgjax.analyze(load(PAPER), methods="bootstrap", **OPTIONS)
        assert jax.numpy.ones(1).dtype == np.float32
    assert again.interval("alpha") == full().interval("alpha", "bootstrap_percentile")
    assert wgjax.analyze(load(PAPER), methods="bootstrap", seed=1, **OPTIONS).interval(
        "alpha"
    ) != again.interval("alpha")


def test_poor_mixing_is_a_warning():
    analysis = wgjax.analyze(
        load(PAPER), methods="bayes", draws=60, burn_in=0, quantiles=[], mean=False
    )
    assert any("mixed poorly" in warning for warning in analysis.warnings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"level": 95}, "level"),
        ({"level": np.nan}, "level"),
        ({"methods": ["walt"]}, "'wald'"),
        ({"model": "weibul"}, "'weibull'"),
        ({"prior": (1, 1, -1, 1)}, "prior"),
        ({"quantiles": [10]}, "quantiles"),
        ({"times": [0]}, "times"),
        ({"replicates": 10**11}, "replicates"),
        ({"drawz": 5}, "'draws'"),
        ({"draws": 4_000_000}, "limit"),
        ({"methods": "wald", "linex": 1}, "bayes"),
    ],
)
def test_bad_settings(options, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(load(PAPER), **options)


@pytest.mark.parametrize("model", ["weibull", "wg"])
@pytest.mark.parametrize(
    ("times", "status"),
    [
        ([14, 62, 118, 497], [0, 1, 0, 0]),
        ([0.1, 0.1, 0.1, 0.3], [1, 1, 1, 0]),
        ([62, 62.0000001, 500], [1, 1, 0]),
        ([1, 1, 2, 2], [1, 1, 1, 1]),
    ],
)
def test_a_failure_and_a_later_unit_are_enough(times, status, model):
    sample = Sample.from_status(times, status)
    analysis = wgjax.analyze(sample, model, methods=["profile", "wald"], **OPTIONS)
    data = columns(sample)
    best = (
        dense_search.maximum(*data) if model == "wg" else dense_search.profile(np.ones(1), *data)[0]
    )
    assert analysis.fit.log_likelihood == pytest.approx(best, abs=1e-6)
    if model == "weibull":
        rows = np.log(data[0]), data[1], data[1] + data[2]
        assert_allclose(analysis.interval("alpha"), weibull.shape_interval(CUTOFF, *rows), 1e-3)
    else:
        assert any("distinct failure time(s)" in warning for warning in analysis.warnings)


@pytest.mark.parametrize(
    ("times", "status", "cause"),
    [
        ([1, 2, 3], [0, 0, 1], "every failure is at 3"),
        ([3, 3, 3], [1, 1, 0], "every failure is at 3"),
        ([1, 2], [0, 0], "no failures"),
    ],
)
def test_a_sample_without_a_maximum(times, status, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(Sample.from_status(times, status), "weibull")


def test_other_forms():
    frame, latex = full().to_frame(), full().to_latex()
    assert frame.query("quantity == 'alpha' and method == 'profile'").lower.item() == pytest.approx(
        1.151184
    )
    assert r"shape, $\alpha$" in latex
    assert r"bootstrap\_t" in latex and latex.count(r"\toprule") == 2
    assert full().to_arviz().posterior["beta"].shape == (4, 10_000)
    assert "1.844" in repr(full()) and "<td" in full()._repr_html_()


def test_plots_draw_on_the_axes_they_are_given():
    drawn = {}
    of_stresses = {"life_against_stress", "probability_by_level", "survival_on_test"}
    for name in of_stresses:
        with pytest.raises(wgjax.InputError, match=r"no (stresses|steps)"):
            getattr(plots, name)(full())
    for name in sorted(set(plots.__all__) - of_stresses):
        ax = new_figure(4, 3).subplots()
        assert getattr(plots, name)(full(), ax=ax) is ax
        drawn[name] = ax
    kaplan_meier, fitted = drawn["survival"].lines
    assert_allclose(kaplan_meier.get_ydata()[:3], [1, 49 / 50, 49 / 50 * 46 / 47])
    assert_allclose(fitted.get_ydata(), formulas.sf(fitted.get_xdata(), *full().fit.params))
    ps, heights = drawn["profile_of_p"].lines[0].get_data()
    assert_allclose(
        heights, dense_search.profile(1 - ps, *columns(load(PAPER))) - 0.22304145, atol=1e-6
    )


def test_the_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    hostile = "Time <script>alert(1)</script> $\\frac$ 5% &\x1b[31m"
    data = tmp_path / "<img src=x>.csv"
    data.write_text(
        f"{hostile},removed\n"
        + "".join(f"{t},{c}\n" for t, _, c in zip(*columns(load(PAPER, 3)), strict=True))
    )
    analysis = wgjax.analyze(data, **OPTIONS)
    analysis.write_report(tmp_path / "report.html")
    tags, page = [], (tmp_path / "report.html").read_text()
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "link", "iframe"} & {tag for tag, _ in tags}
    sections = {f"#{attributes['id']}" for _, attributes in tags if "id" in attributes}
    assert {attributes["href"] for tag, attributes in tags if tag == "a"} == sections
    opening = ("With 95% confidence", "B10 life, quantile(0.1)", "not rejected", "Contents", "<img")
    assert sorted(opening, key=page.index) == list(opening)
    assert "<details><summary>95% intervals by each method" in page
    images = [attributes["src"] for tag, attributes in tags if tag == "img"]
    assert len(images) == 3 + 7 + 4 + 3 + 6
    assert all(source.startswith("data:") for source in images)
    assert all(
        phrase in page
        for phrase in (
            "&lt;script&gt;",
            "log-logistic with shape",
            "Anderson-Darling",
            "would have failed",
        )
    )
    assert "\x1b" not in page + repr(analysis) + analysis.to_latex()
    assert r"\$\textbackslash{}frac\$ 5\% \&" in analysis.to_latex()
    with pytest.raises(InputError, match="not an HTML file"):
        analysis.write_report(data)
