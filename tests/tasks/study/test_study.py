import csv
import errno
import functools
import json
import os
import shutil
import tomllib

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from tests.support import assert_share, contents
from wgjax import InputError
from wgjax._fitting.mle import fit_rows
from wgjax._intervals import runner
from wgjax._runtime import kernels
from wgjax._tasks import compiled
from wgjax._tasks.study import chunks
from wgjax._tasks.study.spec import read_spec

SMALL = {
    "seed": 1,
    "replications": 40,
    "plans": ["5, 0*9", "1*10"],
    "truth": {"alpha": 0.5, "beta": 1.5, "p": [0.1, 0.9]},
}


def run(folder, chunk_size=10, **changes):
    return wgjax.run_study(SMALL | changes, folder, chunk_size=chunk_size)


def values(study):
    return np.array([row["value"] for row in study.summary], float)


def figure(study, **wanted):
    (row,) = [row for row in study.summary + study.diagnostics if wanted.items() <= row.items()]
    return row


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return run(tmp_path_factory.mktemp("small"))


@pytest.fixture
def copy(small, tmp_path):
    return shutil.copytree(small.path, tmp_path / "copy")


def test_the_summary_follows_from_the_replications(small):
    with (small.path / "replications.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["plan"], row["p"]) == ("1*10", "0.9")]
    estimate, lower, upper = (
        np.array([float(row[f"beta:{name}"] or "nan") for row in rows])
        for name in ("mle:estimate", "wald:lower", "wald:upper")
    )
    own = functools.partial(figure, small, plan="1*10", p=0.9, quantity="beta")
    errors, covered = (estimate - 1.5) ** 2, np.mean((lower <= 1.5) & (upper >= 1.5))
    assert_allclose(
        [own(measure="mse")[key] for key in ("value", "mcse", "used")],
        [errors.mean(), errors.std(ddof=1) / 40**0.5, 40],
    )
    assert_allclose(
        [own(measure="coverage")[key] for key in ("value", "mcse", "used")],
        [covered, (covered * (1 - covered) / 40) ** 0.5, 40],
    )
    assert own(measure="unavailable")["value"] == np.isnan(lower).mean() > 0
    assert own(measure="median_length")["value"] == pytest.approx(np.nanmedian(upper - lower))
    at_limit = figure(small, plan="1*10", p=0.9, measure="log_logistic_limit")["value"]
    assert at_limit == np.mean(estimate == 0)


def test_the_folder_has_every_output(small):
    assert (
        (small.path / "summary.csv")
        .read_text()
        .startswith("plan,k,alpha,beta,p,quantity,method,measure,value,mcse,used\n")
    )
    assert r"\toprule" in (small.path / "tables.tex").read_text()
    assert all(
        (small.path / name).stat().st_size for name in ("tables.md", "coverage.png", "mse.png")
    )
    manifest = json.loads((small.path / "study.json").read_text())
    assert (manifest["format"], manifest["environments"][0]["device"]["count"]) == (1, 2)


def test_results_do_not_depend_on_chunks_devices_or_order(small, tmp_path, monkeypatch):
    one_device = jax.devices()[:1]
    monkeypatch.setattr(kernels, "find_devices", lambda kind=None: one_device)
    other = run(tmp_path, chunk_size=33, plans=["1*10"])
    assert_allclose(values(other), values(small)[len(small.summary) // 2 :], rtol=1e-6)


def test_plans_of_one_length_and_all_truths_share_a_compile(small, tmp_path):
    with jax.no_tracing(True):
        other = run(tmp_path, seed=9, plans=["0*9, 30"], k=3, truth={"alpha": 2, "beta": 1, "p": 0})
    assert figure(other, quantity="alpha", measure="mean")["value"] > 1.5


def test_a_replication_replays_alone(small):
    sample, row = small.replay(0, 17)
    stored = list(small.replications())[17]
    assert row == pytest.approx(stored)
    assert wgjax.log_likelihood(
        wgjax.Params(*(row[f"{name}:mle:estimate"] for name in ("alpha", "beta", "p"))), sample
    ) == pytest.approx(row["log_likelihood"])


def test_raising_replications_extends_a_run(small, tmp_path):
    run(tmp_path, replications=15)
    before = contents(tmp_path / "chunks")
    assert_allclose(values(run(tmp_path)), values(small), rtol=1e-9)
    assert before.items() < contents(tmp_path / "chunks").items()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 2}, "seed"),
        ({"bayes": {"draws": 50}}, "bayes.draws"),
        ({"replications": 39}, "not lowered"),
    ],
)
def test_other_settings_are_refused_and_nothing_changes(copy, change, cause):
    before = contents(copy)
    with pytest.raises(InputError, match=cause):
        run(copy, **change)
    assert contents(copy) == before


def test_a_foreign_folder_and_a_later_format_are_refused(copy, tmp_path):
    with pytest.raises(InputError, match="not empty"):
        run(tmp_path)
    (copy / "study.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade"):
        wgjax.open_study(copy)


def test_damaged_chunks_are_recomputed(small, copy):
    first, second, third, fourth, *_ = sorted((copy / "chunks").iterdir())
    first.write_bytes(first.read_bytes()[:500])
    flipped = bytearray(second.read_bytes())
    flipped[250] ^= 1
    second.write_bytes(flipped)
    shutil.copy(fourth, third)
    with pytest.raises(InputError, match="damaged"):
        wgjax.open_study(copy)
    run(copy)
    assert (copy / "summary.csv").read_text() == (small.path / "summary.csv").read_text()


def test_a_full_disk_is_a_clear_error_and_loses_nothing(small, tmp_path, monkeypatch):
    calls = iter(range(100))

    def sync(_):
        if next(calls) > 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk is full"):
        patch.setattr(os, "fsync", sync)
        run(tmp_path)
    assert [path.suffix for path in (tmp_path / "chunks").iterdir()] == [".npz"] * 3
    assert run(tmp_path, replications=30).summary[0]["used"] == 30  # Lower, but nothing is lost.
    assert_allclose(values(run(tmp_path)), values(small), rtol=0)


@pytest.mark.long
def test_calibrated_intervals_keep_their_level(tmp_path):
    design = {
        "replications": 3000,
        "methods": ["calibrated", "profile"],
        "plans": ["0*5, 6"],
        "quantiles": [0.1],
        "regions": False,
    }
    study = wgjax.run_study(SMALL | design | {"calibrated": {"simulations": 10_000}}, tmp_path)
    margin = 3.5 * np.sqrt(0.95 * 0.05 * (1 / 3000 + 1 / 10_000))
    for p in (0.1, 0.9):
        coverage = {
            name: figure(study, p=p, quantity=name, method="calibrated", measure="coverage")[
                "value"
            ]
            for name in ("alpha", "beta", "p", "quantile(0.1)")
        }
        assert min(coverage.values()) >= 0.95 - margin and coverage["p"] <= 0.95 + margin
    assert (
        figure(study, p=0.1, quantity="alpha", method="profile", measure="coverage")["value"]
        < 0.95 - margin
    )


@pytest.mark.long
def test_large_samples_cover_jointly_and_random_removals_vary(tmp_path):
    design = {
        "replications": 600,
        "model": "weibull",
        "methods": ["wald", "profile", "bayes"],
        "bayes": {"draws": 3000, "burn_in": 300},
    }
    truth = {"alpha": 2, "beta": 1, "p": 0}
    study = wgjax.run_study(
        design | {"plans": ["binomial(n=120, m=100, probability=0.05)"], "truth": truth}, tmp_path
    )
    rows = list(study.replications())
    for method in ("wald", "profile", "hpd"):
        assert_share([row[f"joint(alpha,beta):{method}:covers"] for row in rows], 0.95)
    cell = read_spec(study.settings).cells[0]
    plans = {
        chunks.replication_sample(cell, index, read_spec(study.settings).settings).plan
        for index in range(3)
    }
    assert len(plans) == 3 and {(plan.n, plan.m) for plan in plans} == {(120, 100)}


def _hurried(rows, model, second_pass=False):
    return fit_rows(rows, model, second_pass, max_steps=1)


@pytest.mark.slow
def test_the_second_pass_leaves_no_fit_unconverged(small, tmp_path, monkeypatch):
    # The fits that a bootstrap makes inside its own program give up too.
    for module in (compiled, runner):
        monkeypatch.setattr(module, "fit_rows", _hurried)
    hurried = run(tmp_path, replications=4, regions=False)
    expected = [row["log_likelihood"] for row in small.replications() if row["replication"] < 4]
    assert [row["log_likelihood"] for row in hurried.replications()] == pytest.approx(
        expected, abs=1e-7
    )
    assert not hurried.warnings


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("replicatons = 5", "'replicatons'.*'replications'"),
        ("bayes = { drawz = 5 }", "'bayes.drawz'.*'bayes.draws'"),
        ("draws = 5", "under bayes"),
        ('methods = ["bays"]', "'bayes'"),
        ("replications = 0", "replications"),
        ("replications = 2.5", "replications"),
        ("truth = { alpha = 1, beta = 1, p = 1.5 }", "truth.p"),
        ("truth = { alpha = 1, beta = 1 }", "truth.p"),
        ('plans = ["1, -1"]', "plans"),
        ('plans = ["3, 0"]', "too few"),
        ('plans = ["binomial(n=5, m=9, probability=0.5)"]', "m <= n"),
        ("k = 0", "k must"),
        ("level = 95", "level"),
        ("bayes = 3", "table"),
    ],
)
def test_bad_descriptions_are_refused_before_any_work(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.run_study(SMALL | tomllib.loads(line), tmp_path / "out")
    assert not (tmp_path / "out").exists()
