"""Studies through a GPU's path in the code, with CPU devices standing in."""

import csv
import json
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from tests.support import ROOT, patched_command
from wgjax._data.log_sample import LogSample
from wgjax._runtime import devices, kernels, sharding
from wgjax._tasks import compiled
from wgjax._tasks.methods import pipeline
from wgjax._tasks.study import budget, chunks, pilot
from wgjax._tasks.study.spec import read_spec

GPU = {"platform": "gpu", "count": 1}
STUDY = {
    "model": "weibull",
    "replications": 5,
    "methods": ["wald"],
    "plans": ["1*15", "0*19, 10", "0*40"],
    "truth": {"alpha": [0.5, 2], "beta": 1.5},
}


def values(study):
    rows = [
        {name: x for name, x in row.items() if type(x) is float} for row in study.replications()
    ]
    return np.array([[row.get(name, np.nan) for name in rows[0]] for row in rows])


def on_both(study, folder, **options):
    cpu = wgjax.run_study(study, folder / "cpu", device="cpu")
    return values(wgjax.run_study(study, folder / "gpu", device="gpu", **options)), values(cpu)


@pytest.fixture
def computed(monkeypatch):
    """This lists the replications that each chunk takes from each of its cells."""
    chunk, found = chunks.Work.chunk, []

    def listing(work, indices, *others):
        found.extend([[*map(len, indices)]] * (work.device == "gpu"))
        return chunk(work, indices, *others)

    monkeypatch.setattr(chunks.Work, "chunk", listing)
    return found


@pytest.mark.slow
def test_cells_that_share_a_kernel_share_a_chunk(stand_in_gpus, computed, tmp_path):
    gpu, cpu = on_both(STUDY, tmp_path)
    assert sorted(computed) == [[5, 5], [5, 5, 5, 5]]
    assert_allclose(gpu, cpu, 1e-7)
    manifest = json.loads((tmp_path / "gpu" / "study.json").read_text())
    assert manifest["environments"][0]["device"]["platform"] == "gpu"


def test_any_chunking_resumes_to_the_same_results(stand_in_gpus, computed, tmp_path):
    gpu, cpu = on_both(STUDY, tmp_path, chunk_size=7)
    assert sorted(computed) == [[1, 5], [3], [3, 4], [5, 2], [5, 2]]
    for lost in sorted((tmp_path / "gpu" / "chunks").iterdir())[::2]:
        lost.unlink()
    resumed = wgjax.run_study(STUDY, tmp_path / "gpu", device="gpu")
    assert_allclose([gpu, values(resumed)], [cpu, cpu], 1e-7)


def test_a_chunk_that_runs_out_of_memory_is_halved(stand_in_gpus, monkeypatch, tmp_path):
    run, sizes = pipeline.run, set()

    def with_little_memory(batch):
        sizes.add(len(batch.rows.exits))
        if len(batch.rows.exits) > 6:
            raise MemoryError
        return run(batch)

    monkeypatch.setattr(pipeline, "run", with_little_memory)
    assert_allclose(*on_both(STUDY, tmp_path), 1e-7)
    assert {20, 10, 5} <= sizes


def test_the_next_chunk_compiles_while_the_last_runs(stand_in_gpus, monkeypatch, tmp_path):
    """Each waits for the other to begin, which would never happen if they went in turn."""
    chunk, both = chunks.Work.chunk, threading.Barrier(2, timeout=60)
    monkeypatch.setattr(chunks.Work, "chunk", lambda *given: (both.wait(), chunk(*given))[1])
    assert len(values(wgjax.run_study(STUDY, tmp_path, device="gpu"))) == 30


@pytest.mark.parametrize("gpus", [1, 8])
@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize("total", [300, 4500, 70_000, 10**7])
def test_a_chunk_fills_the_gpus_where_the_study_can(gpus, workers, total):
    def size(*methods):
        settings = read_spec(STUDY | {"methods": methods}).settings
        return budget.gpu_chunk_size(settings, total, GPU | {"count": gpus}, workers)

    assert size("wald") >= min(100_000 * gpus, total)
    assert min(100 * gpus, total) <= size("wald", "bootstrap") <= 1100 * gpus
    assert size("bootstrap", "bayes") >= min(4096 * gpus, total)
    assert total / size("bootstrap") > min(4 * workers, total // (132 * gpus)) - 1


CALIBRATED = {"methods": ["calibrated", "profile"], "calibrated": {"simulations": 59}}


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        CALIBRATED | {"plans": ["1*15", "0*7, 30"], "times": [1], "side": "lower"},
        CALIBRATED | {"plans": ["0*12, stop_by=1", "1*8, stop_by=0.7"], "regions": False},
        {"plans": [f"binomial(n=20, m=9, probability={p})" for p in (0.1, 0.6)]},
        {"plans": ["1*15", "0*9"], "methods": ["bayes"], "bayes": {"draws": 200, "burn_in": 50}},
    ],
    ids=["tables", "constrained", "random removals", "bayes"],
)
def test_every_method_keeps_its_cells_apart(changes, stand_in_gpus, computed, tmp_path):
    assert_allclose(*on_both(STUDY | changes, tmp_path), 1e-5)
    assert computed == [[5, 5, 5, 5]]


@pytest.mark.long
def test_the_estimators_and_the_predictions_take_it_too(stand_in_gpus, tmp_path):
    changes = {
        "plans": ["1*15", "0*19, 10"],
        "estimators": [
            "mps",
            "wls",
            "lindley",
            "tierney_kadane",
            "importance",
            {"own": lambda x: x.times[:2]},
        ],
        "methods": ["wald", "bayes"],
        "prior_sets": {"vague": {"alpha": "gamma(0, 0)"}},
        "predictions": True,
        "bayes": {"draws": 500, "burn_in": 100},
        "regions": False,
    }
    assert_allclose(*on_both(STUDY | changes, tmp_path), 1e-5)


@pytest.mark.long
def test_cells_with_and_without_the_quick_path_share_a_chunk(stand_in_gpus, monkeypatch, tmp_path):
    rivals = pilot.rivals
    monkeypatch.setattr(
        pilot, "rivals", lambda cell, *rest: rivals(cell, *rest) if cell.truth[0] < 1 else None
    )
    study = STUDY | {"plans": ["1*15", "0*9"], "methods": ["bootstrap"], "precision": "float32"}
    assert_allclose(*on_both(study, tmp_path), 5e-3)


@pytest.mark.slow
def test_a_study_has_one_summary_on_one_device_and_on_four(tmp_path):
    def summary(name, count, *flags):
        patch = f"import jax; jax.config.update('jax_num_cpu_devices', {count})\n"
        patch += "from wgjax._runtime import devices; devices.cpus_stand_in = True"
        study = ROOT / "experiments" / "paper_quick.toml"
        result = patched_command(patch, "study", study, "--out", tmp_path / name, *flags)
        assert result.returncode == 0, result.stderr
        device = json.loads((tmp_path / name / "study.json").read_text())["environments"][0][
            "device"
        ]
        assert name == "cpu" or (device["platform"], device["count"]) == ("gpu", count)
        with (tmp_path / name / "summary.csv").open() as file:
            return [float(row["value"] or "nan") for row in csv.DictReader(file)]

    one, four = summary("one", 1), summary("four", 4)
    assert np.isfinite(one).sum() > 100
    assert_allclose(four, one, 1e-9, 1e-12)
    assert_allclose(summary("cpu", 1, "--device", "cpu"), one, 1e-4, 1e-8)


@pytest.mark.slow
def test_a_second_pass_compiles_once_without_a_cpu(stand_in_gpus, monkeypatch):
    for_devices, widths = sharding.compiled, []
    monkeypatch.setattr(
        sharding, "compiled", lambda *x: widths.append(x[2].exits.shape[0]) or for_devices(*x)
    )
    monkeypatch.setattr(devices, "cpu_if_any", lambda: None)
    model = read_spec(STUDY | {"model": "exponential", "truth": {"rate": 1}}).settings.fitted
    for count in (1, 7, 300):
        times = np.random.default_rng(count).exponential(size=(count, 13))
        with kernels.scope():
            fits = compiled._second_pass(
                LogSample(np.log(times), 0 * times + 1, 0 * times + 1), model
            )
        assert_allclose(fits.log_likelihood, -13 * (np.log(times.mean(1)) + 1))
    assert widths == [256]
