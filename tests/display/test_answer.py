"""The answer first: its figures, words, units and layout, and the CSV."""

import csv
import io
import re

import numpy as np
import pytest
from rich.cells import cell_len
from scipy import optimize, stats

import wgjax
from tests.support import FLUID, assert_one_line_error, columns, command, load, path
from wgjax import InputError, plots
from wgjax._display.layout import as_lines
from wgjax._display.style import new_figure
from wgjax._display.tables import TextTable

TIMES, _, REMOVED = columns(load(FLUID))
DATA = {"Time (min)": TIMES, "Removed": REMOVED}


@pytest.fixture(scope="module")
def weibull():
    return wgjax.analyze(DATA, "weibull", methods=["profile", "wald"], side="lower", times=[5])


def log_likelihood(shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return np.sum(law.logpdf(TIMES) + REMOVED * law.logsf(TIMES))


def test_standard_errors_are_the_delta_methods(weibull):
    rows = {row["label"]: row for row in weibull.to_dict()["answer"]}
    best = np.array([rows["shape"]["estimate"], rows["characteristic life"]["estimate"]])

    def slopes(function, x):
        return np.array([(function(x + h) - function(x - h)) / 2e-4 for h in 1e-4 * np.eye(2)])

    hessian = slopes(lambda x: slopes(lambda y: log_likelihood(*y), x), best)
    for label, of_law in {
        "B10 life": lambda law: law.ppf(0.1),
        "median": lambda law: law.median(),
        "mean life": lambda law: law.mean(),
        "survival at 5 min": lambda law: law.sf(5),
        "hazard at 5 min": lambda law: law.pdf(5) / law.sf(5),
        "characteristic life": lambda law: law.kwds["scale"],
    }.items():
        slope = slopes(lambda x, f=of_law: f(stats.weibull_min(x[0], scale=x[1])), best)
        expected = np.sqrt(slope @ np.linalg.solve(-hessian, slope))
        assert rows[label]["standard_error"] == pytest.approx(expected, rel=1e-4), label


def test_the_characteristic_life_has_a_lower_bound_of_its_own(weibull):
    def height(scale):
        found = optimize.minimize_scalar(lambda x: -log_likelihood(x, scale), bounds=(0.1, 5))
        return -found.fun

    estimate, (bound, upper) = 1 / weibull.fit.params.beta, weibull.interval("characteristic life")
    assert bound < estimate and upper == np.inf
    assert 2 * (height(estimate) - height(bound)) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-4)
    assert len(weibull.to_dict()["estimates"]) == 7  # It is in the answer alone.


def test_life_comes_first_with_its_units(weibull):
    assert [(row["label"], row["unit"]) for row in weibull.to_dict()["answer"]] == [
        ("B10 life", "min"),
        ("median", "min"),
        ("mean life", "min"),
        ("survival at 5 min", None),
        ("hazard at 5 min", "per min"),
        ("shape", None),
        ("rate", "per min"),
        ("characteristic life", "min"),
    ]
    axes = [new_figure(4, 3).subplots() for _ in range(2)]
    assert plots.intervals(weibull, "B10", axes[0]).get_xlabel() == "B10 life (min)"
    assert plots.hazard(weibull, axes[1]).get_ylabel() == "failures per min"
    assert axes[1].get_xlabel() == "Time (min)"


@pytest.mark.parametrize(
    ("model", "powers"),
    [
        ("lognormal", {}),
        ("gompertz", {"shape": -1, "rate": -1}),
        ("H(t) = a*t^b", {}),
        ("H(t) = (t/s)^b", {"s": 1}),
    ],
)
def test_a_parameter_has_a_unit_only_if_it_is_a_power_of_time(model, powers):
    from wgjax._families.choices import get_model

    assert get_model(model).time_powers == pytest.approx(powers)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Time (h)\n1\n2", "h"),
        ("Hours to failure\n1\n2", "hours"),
        ("time_days\n1\n2", "days"),
        ("Life [1000 cycles]\n1\n2", "1000 cycles"),
        ("Time,Removed\nmin,\n1,0\n2,1", "min"),
        ("Time (h),Removed\n[h],[-]\n1,0\n2,1", "h"),
        ("Time (days)\n1:00:00\n2:30:00", "hours"),
        ("Installed,End date,Status\n2020-01-01,2020-02-01,1\n2020-01-01,2020-03-01,1", "days"),
        ("time\n1:00\n2:30", None),
        ("Hours (x1000)\n1\n2", None),
        ("Thousands of hours\n1\n2", None),
        ("k cycles\n1\n2", None),
        ("Time (failure)\n1\n2", None),
        ("time_min,time_max\n1,2\n2,4", None),
    ],
)
def test_the_unit_is_the_headers_or_none(text, unit):
    options = {"lower_column": 1, "upper_column": 2} if "max" in text else {}
    assert wgjax.read_sample(io.StringIO(text), **options).source.time_unit == unit


def test_times_in_two_units_are_refused():
    with pytest.raises(InputError, match="different units"):
        wgjax.read_sample({"Failure time (h)": [30, 50], "Suspension time (days)": [4, 5]})


def test_the_command_opens_with_the_answer_and_keeps_the_rest_for_details():
    plain, detailed = (command("fit", path(FLUID), *x).stdout for x in ((), ("--details",)))
    first = plain.splitlines()[:24]
    assert re.fullmatch(r"B10 life, quantile\(0.1\) +minutes +0.916 +0.09 +2.7 +0.581", first[10])
    assert any(line.startswith("With 95% confidence, the B10 life") for line in first)
    assert detailed.splitlines()[:24] == first and "bootstrap_t" not in plain
    assert re.search(
        r"\nmean life [^\n]* 14.\d( +n/a +n/a)?\n", detailed
    )  # a median, and no moments
    assert max(map(len, detailed.splitlines())) <= 80


def test_a_methods_setting_brings_its_results():
    for options, is_shown in (({"replicates": 1000}, False), ({"prior": np.ones(4)}, True)):
        assert ("credible" in repr(wgjax.analyze(DATA, mean=False, **options))) == is_shown


def test_a_long_rule_follows_the_answer():
    plan = "3, 0*3, 1, 2, 1, 9, stop_by=9, run_until=7.5, at_least=2, adapt_after=5"
    analysis = wgjax.analyze(TIMES, plan=plan, methods="wald", times=[1, 2, 3])
    lines = repr(analysis).splitlines()
    assert "B10 life (10% failed)" in " ".join(lines[:24])
    assert analysis.to_dict()["input"]["rule"] in " ".join(lines)


@pytest.mark.parametrize("width", [40, 80])
def test_no_cell_is_broken_or_lost(width):
    labels = ["short", "acceleration(celsius=125,volts=1200)", "\u6e29\u5ea6" * 9]
    rows = [
        [label, *(f"-1.2345e-{i}{j}" for j in range(9)), "why"] for i, label in enumerate(labels)
    ]
    lines = as_lines([TextTable("Title", ["", *"abcdefghi", "note"], rows)], width)
    assert max(map(cell_len, lines)) <= width
    assert {cell for row in rows for cell in row} <= set(" ".join(lines).split())


def test_the_csv_holds_the_answer_and_never_replaces_data(weibull, tmp_path):
    for details, count in ((False, 8), (True, 15)):
        weibull.write_csv(tmp_path / "results.csv", details)
        rows = list(csv.DictReader(io.StringIO((tmp_path / "results.csv").read_text())))
        assert len(rows) == count
        assert (rows[0]["label"], rows[0]["unit"], rows[0]["upper"]) == ("B10 life", "min", "")
        assert float(rows[0]["lower"]) == weibull.interval("B10")[0]
    data = tmp_path / "data.csv"
    data.write_text(path(FLUID).read_text())
    assert_one_line_error(command("fit", data, "--csv", data), "something other than results")
    assert data.read_text() == path(FLUID).read_text()


@pytest.mark.parametrize(
    "text", ["=1+1", "-x", "@SUM(A1)", "\t=A1", "1-2", "007", 'a;"=1+1', "\u6e29"]
)
def test_users_text_stays_text_in_the_csv(weibull, text, tmp_path):
    from wgjax._display import spreadsheet

    form = weibull.to_dict()
    form["answer"][0] |= {"quantity": text, "label": text}
    spreadsheet.write(form, tmp_path / "results.csv", False)
    written = (tmp_path / "results.csv").read_text(encoding="utf-8")
    assert written.startswith("\ufeff") != text.isascii()
    for delimiter in ",;":
        row = [*csv.reader(io.StringIO(written), delimiter=delimiter)][1]
        assert all(cell[0] == "'" or cell[0].isalpha() for cell in row[:2])


def test_progress_names_each_stage_and_only_on_request(capsys):
    wgjax.analyze(DATA, mean=False)
    assert capsys.readouterr().err == ""
    wgjax.analyze(DATA, progress=True)
    said = capsys.readouterr().err
    assert all(
        word in said for word in ("Fitting", "Calibrating", "Round 1", "chains", "bootstrap")
    )


def test_progress_on_a_terminal_clears_itself(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    wgjax.analyze(DATA, progress=True)
    shown = capsys.readouterr().err
    assert "Running the chains" in shown and "\x1b[?25h" in shown and shown.endswith("\x1b[2K")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("pre", "predict"),
        ("fit x --rep", "--report --replicates"),
        ("fit x --methods wald,pro", "wald,profile"),
        ("fit x --model logn", "lognormal"),
    ],
)
def test_shell_completion(typed, offered):
    shell = {"_WGJAX_COMPLETE": "complete_bash", "COMP_WORDS": f"wgjax {typed}"}
    result = command(env=shell | {"COMP_CWORD": str(len(typed.split()))})
    assert result.stdout.split() == offered.split()
