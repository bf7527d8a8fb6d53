"""Folders of other releases: they open, rerun unchanged, and are never mixed with new results."""

import csv
import functools
import json
import re
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import wgjax
from tests.support import DATA, contents
from wgjax._runtime import kernels
from wgjax._tasks.methods.table import METHODS
from wgjax._tasks.study import chunks, folder

SMALL = {
    "seed": 1,
    "replications": 8,
    "methods": ["wald", "bootstrap"],
    "bootstrap": {"replicates": 39},
    "plans": ["5, 0*9"],
    "truth": {"alpha": 0.5, "beta": 1.5, "p": 0.5},
    "regions": False,
}


def run(path, **changes):
    return wgjax.run_study(SMALL | changes, path, chunk_size=4)


def manifest(path):
    return json.loads((path / "study.json").read_text())


def record(path):
    return {name: content for name, content in contents(path).items() if name.suffix == ".npz"} | {
        "manifest": (path / "study.json").read_bytes()
    }


def tamper(path, name, change):
    """Stand in for a release whose results differ."""
    for file in (path / "chunks").iterdir():
        arrays = dict(np.load(file))
        np.savez(file, **arrays | {name: change(arrays[name])})


def column(study, name):
    return [row[name] for row in study.replications()]


def without_bayes(row):
    """Nor the two columns that the first release did not store."""
    bayes = "credible|hpd|posterior|linex|well_mixed|failures|duration"
    return {name: value for name, value in row.items() if not re.search(bayes, name)}


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(DATA / "study_format_1", tmp_path / "released")


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    return run(tmp_path_factory.mktemp("fresh"), replications=16)


@pytest.fixture
def older(tmp_path, monkeypatch):
    """A finished folder from a release with another bootstrap."""
    with monkeypatch.context() as patch:
        patch.setitem(METHODS, "bootstrap", METHODS["bootstrap"]._replace(revision=0))
        run(tmp_path / "older")
    tamper(tmp_path / "older", "bootstrap_t.lower", lambda ends: ends + 100)
    return tmp_path / "older"


def test_a_folder_of_format_1_opens_whole_and_reruns_unchanged(released):
    with (released / "summary.csv").open() as file:
        written = list(csv.DictReader(file))
    before, study = record(released), wgjax.open_study(released)
    measures = {row["measure"] for row in written}  # Later releases give more.
    for old, now in zip(
        written, (x for x in study.summary if x["measure"] in measures), strict=True
    ):
        assert all(old[key] == now[key] for key in ("plan", "quantity", "method", "measure"))
        assert now["value"] == (pytest.approx(float(old["value"])) if old["value"] else None)
    assert any("Another release produced the results of bayes" in each for each in study.warnings)
    assert wgjax.run_study(study.settings, released).summary == study.summary
    assert record(released) == before


@pytest.mark.slow
def test_extending_format_1_recomputes_bayes_alone(released):
    stored = list(wgjax.open_study(released).replications())
    tamper(released, "well_mixed", np.logical_not)
    (released / "chunks" / "00001-000000000-000000004.npz").unlink()
    settings = manifest(released)["settings"] | {"replications": 8}
    extended = wgjax.run_study(settings, released, chunk_size=4)
    assert any("results of bayes" in each and "again" in each for each in extended.warnings)
    rows = list(extended.replications())
    assert len(rows) == 16 and [row["well_mixed"] for row in rows[:4]] == [False] * 4
    assert rows[0]["alpha:credible:lower"] != stored[0]["alpha:credible:lower"]
    assert list(map(without_bayes, rows[:4])) == list(map(without_bayes, stored[:4]))
    # The lost chunk was computed anew. If it differs, raise that method's revision.
    for new, old in zip(rows[8:12], stored[4:], strict=True):
        for name, value in without_bayes(old).items():
            expected = pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
            assert new[name] == expected, name
    made = {
        each["versions"]["wgjax"]: set(each["methods"])
        for each in manifest(released)["environments"]
    }
    assert made[wgjax.__version__] - made["0.1.0"] == {"bayes"}
    assert not any("Another release" in each for each in wgjax.open_study(released).warnings)


def test_only_the_method_that_differs_is_recomputed(older, fresh, caplog):
    tamper(older, "wald.lower", lambda ends: ends - 100)
    extended = run(older, replications=16)
    assert "results of bootstrap came from another estimator" in caplog.text
    name = "alpha:bootstrap_t:lower"
    assert column(extended, name) == pytest.approx(column(fresh, name))
    assert [end < 0 for end in column(extended, "alpha:wald:lower")] == [True] * 8 + [False] * 8


def test_the_old_record_stays_until_the_new_one_is_whole(older, fresh, monkeypatch):
    before, summary, computed = record(older), wgjax.open_study(older).summary, []
    compute = chunks.Work.chunk

    def stop_at_the_fourth(work, indices, *arguments):
        computed.append(indices[0].start)
        if len(computed) == 4:
            raise KeyboardInterrupt
        return compute(work, indices, *arguments)

    monkeypatch.setattr(chunks.Work, "chunk", stop_at_the_fourth)
    with pytest.raises(KeyboardInterrupt):
        run(older, replications=16)
    assert before.items() <= record(older).items() and wgjax.open_study(older).summary == summary
    assert run(older, replications=16).summary == fresh.summary
    assert computed == [0, 4, 8, 12, 12]
    assert {path.name for path in older.iterdir() if path.is_dir()} == {"chunks"}


@pytest.mark.parametrize("steps", range(3))
def test_a_stop_while_the_records_are_swapped_loses_neither(older, fresh, monkeypatch, steps):
    with monkeypatch.context() as patch:
        patch.setattr(folder.Folder, "_move_successor_up", lambda _: None)
        run(older, replications=16)
    whole = older / "recomputed"
    for step in [
        lambda: shutil.rmtree(older / "chunks"),
        lambda: Path.rename(whole / "chunks", older / "chunks"),
    ][:steps]:
        step()
    assert wgjax.open_study(older).summary == fresh.summary
    assert run(older, replications=16).summary == fresh.summary and not whole.exists()


@pytest.fixture(scope="module")
def other_draws(tmp_path_factory):
    """Release 0.1.0 obeyed JAX_THREEFRY_PARTITIONABLE=0, and recorded no draws."""
    unpinned, path = jax.threefry_partitionable, tmp_path_factory.mktemp("other_draws")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels.jax, "threefry_partitionable", lambda _: unpinned(False))
        patch.setenv("WGJAX_CACHE", "off")
        for name in ("_single", "_batched"):  # As in another process, nothing is compiled yet.
            patch.setattr(kernels, name, functools.cache(getattr(kernels, name).__wrapped__))
        return path, column(run(path), "log_likelihood")


@pytest.mark.parametrize("recorded", [True, False])
def test_other_random_draws_recompute_everything(tmp_path, fresh, other_draws, recorded):
    path, other = other_draws
    shutil.copytree(path, tmp_path, dirs_exist_ok=True)
    assert other != pytest.approx(column(fresh, "log_likelihood")[:8])
    if not recorded:
        stored = manifest(tmp_path)
        del stored["environments"][0]["methods"]
        (tmp_path / "study.json").write_text(json.dumps(stored))
    extended = run(tmp_path, replications=16)
    assert extended.summary == fresh.summary
    assert any("All stored results" in each for each in extended.warnings)


def test_a_worker_with_another_estimator_is_refused(tmp_path, monkeypatch):
    compute = chunks.Work.chunk

    def on_another_release(*arguments):
        monkeypatch.setitem(METHODS, "wald", METHODS["wald"]._replace(revision=99))
        return compute(*arguments)

    monkeypatch.setattr(chunks.Work, "chunk", on_another_release)
    with pytest.raises(wgjax.InputError, match="same wgjax"):
        run(tmp_path)
    assert not list((tmp_path / "chunks").iterdir())
