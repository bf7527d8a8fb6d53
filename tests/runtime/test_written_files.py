"""What wgjax writes: whole or not at all, and with a study's names and numbers as they are."""

import concurrent.futures
import errno
import os
import re
import tomllib

import jax
import numpy as np
import pytest
from scipy import stats

import wgjax
from tests.support import DATA, PAPER, assert_one_line_error, command, keys, patched_command, path
from wgjax._display import tables
from wgjax._display.study import charts
from wgjax._runtime import kernel_cache
from wgjax._runtime.files import atomic_file

SIMULATE = ("simulate", "--alpha", 1, "--beta", 1, "--p", 0)
BINOMIAL = "binomial(n=30, m=5, probability=0.2)"


def test_a_full_disk_leaves_no_half_of_a_simulated_test(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    result = patched_command(limit, *SIMULATE, "--n", 500, "--out", tmp_path / "test.csv")
    assert_one_line_error(result, "the disk is full")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("has_links", [True, False])
def test_a_new_file_never_replaces_one(has_links, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links here")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with atomic_file(tmp_path / "a", "x") as file:
        file.write("first")
    with pytest.raises(FileExistsError), atomic_file(tmp_path / "a", "x") as file:
        file.write("second")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["first"]


def test_threads_that_write_one_file_do_not_mix(tmp_path):
    def write(letter):
        with atomic_file(tmp_path / "a") as file:
            file.write(letter * 100_000)

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        list(pool.map(write, "abcdefgh" * 5))
    (text,) = [each.read_text() for each in tmp_path.iterdir()]
    assert text == text[0] * 100_000


@pytest.mark.parametrize("word", ["on", "1", "TRUE"])
def test_turning_the_cache_on_names_no_folder(word, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(kernel_cache.platformdirs, "user_cache_path", lambda name: tmp_path / name)
    monkeypatch.setenv("WGJAX_CACHE", word)
    assert kernel_cache.private_folder() == tmp_path / "wgjax" / "compiled"


def test_random_removals_are_simulated():
    simulate = jax.jit(jax.vmap(lambda key: wgjax.simulate(key, (1.0, 1.0, 0.0), BINOMIAL)))
    tests = simulate(keys(0, 2000))
    assert (tests.censored.sum(1) == 25).all()
    assert abs(tests.censored[:, 0].mean() - 5) < 3.5 * np.sqrt(25 * 0.2 * 0.8 / 2000)
    on_test = (tests.times * (1 + tests.censored)).sum(1)
    assert stats.kstest(on_test, stats.gamma(5).cdf).pvalue > 1e-3
    lines = command(*SIMULATE, "--plan", BINOMIAL, "--k", 2).stdout.split()[1:]
    assert len(lines) == 5 and sum(int(line.split(",")[1]) for line in lines) == 25


def test_a_group_size_without_a_future_test_is_refused():
    assert_one_line_error(command("predict", path(PAPER), "--future-k", 3), "--future-n")


def test_names_and_numbers_are_escaped_and_typeset():
    cells = ["lot[$5_$10] <b> *x* _y_ 寿", "5.8e-06 (inf)", "-0.5"]
    table = tables.TextTable("Mean; alpha = 2, lot[*] = 1", ["mean_length", "beta", "Δ"], [cells])
    assert r"lot[\$5\_\$10] \<b> \*x\* \_y\_ 寿" in (markdown := tables.markdown(table))
    assert r"lot[\*]" in markdown and "mean_length" in markdown
    assert (latex := tables.latex(table)).isascii()
    assert r"$5.8\times10^{-6}$ ($\infty$) & $-0.5$" in latex and r"Mean; $\alpha$ = 2" in latex


@pytest.mark.slow
def test_long_labels_stay_apart_and_are_given_in_full(tmp_path):
    study = wgjax.run_study(DATA / "faults" / "two_designs.toml", tmp_path)
    for name in ("tables.md", "tables.tex"):
        text = (tmp_path / name).read_text()
        assert "plan 1: " in text and "plan 2: " in text and "celsius=150:" in text
    (figure,) = charts.measure_figures(study, study._shown, "mse", "MSE")
    assert len({label.get_text() for label in figure.axes[0].get_yticklabels()}) == 2


@pytest.mark.long
def test_dollar_signs_in_a_group_reach_every_plot(tmp_path):
    spec = tomllib.loads((DATA / "faults" / "dollar_signs.toml").read_text())
    study = wgjax.run_study(spec, tmp_path / "study")
    assert (study.path / "mse.png").exists()
    sample = study.replay(0, 0)[0]
    wgjax.analyze(sample, "weibull", methods="wald").write_report(tmp_path / "report.html")
    assert "$5_$10" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_estimates_at_a_limit_are_counted_and_the_rest_are_shown(tmp_path):
    spec = {"model": "lomax", "replications": 40, "plans": ["0*15"], "regions": False}
    study = wgjax.run_study(spec | {"truth": {"shape": 4, "scale": 1}}, tmp_path)
    shapes = np.array([row["shape:mle:estimate"] for row in study.replications()])
    finite, text = shapes[np.isfinite(shapes)], (tmp_path / "tables.md").read_text()
    mean, share = re.search(r"mle \| (\S+) \(\S+\) \[(\S+)% infinite\]", text).groups()
    assert float(mean) == pytest.approx(finite.mean(), rel=1e-3) and "inf " not in text
    assert float(share) == pytest.approx(100 - 2.5 * len(finite))
    (figure,) = charts.measure_figures(study, study._shown, "mse", "MSE")
    assert figure.axes[0].lines[0].get_xdata()[0] == pytest.approx(((finite - 4) ** 2).mean())
