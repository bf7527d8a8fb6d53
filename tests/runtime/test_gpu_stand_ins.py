"""What a GPU machine would meet, with stand-ins on the CPU. None of this runs on a GPU."""

import contextlib
import math
import threading

import jax
import numpy as np
import pytest

import wgjax
from tests.support import (
    PAPER,
    ROOT,
    assert_one_line_error,
    command,
    load,
    patched_command,
    programs_of,
)
from wgjax import plots
from wgjax._display.style import new_figure
from wgjax._numerics import tiling
from wgjax._runtime import batching, kernels
from wgjax._tasks.study import budget, chunks
from wgjax._tasks.study.spec import read_spec

GPU = {"platform": "gpu", "count": 1}
STUDY = {"replications": 5000, "plans": ["1*30"], "truth": {"alpha": 0.5, "beta": 1.5, "p": 0.5}}
DESIGN = ("design", "--n", 6, "--m", 4)
SIMULATE = ("simulate", "--alpha", 1, "--beta", 1, "--p", 0, "--n", 5)

PLUGINS = {
    "libraries": "def initialize():\n    raise RuntimeError('Unable to load cuSPARSE.\\nWhy?')",
    "driver": """
from jax._src import hardware_utils, xla_bridge
def client():
    raise RuntimeError("INTERNAL: CUDA driver version is insufficient")
def initialize():
    hardware_utils.has_visible_nvidia_gpu = lambda: True
    xla_bridge.register_backend_factory("cuda", client, priority=500, fail_quietly=False)
""",
    "no card": "def initialize():\n    pass",
}


def with_plugin(name, folder):
    (folder / "jax_plugins").mkdir()
    (folder / "jax_plugins" / "xla_cuda12.py").write_text(PLUGINS[name])
    return {"PYTHONPATH": str(folder), "JAX_PLATFORMS": ""}


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        ("libraries", "Unable to load cuSPARSE"),
        ("driver", "driver version is insufficient"),
        ("no card", "installed but finds no GPU"),
    ],
)
def test_a_plugin_that_does_not_start_is_one_line_with_its_cause(plugin, cause, tmp_path):
    env = with_plugin(plugin, tmp_path)
    for flags, platforms in ((("--device", "gpu"), ""), ((), "cuda")):
        result = command(*DESIGN, *flags, env=env | {"JAX_PLATFORMS": platforms})
        assert_one_line_error(result, cause, "nvidia-smi", "--device cpu")
        assert "pip install" not in result.stderr
    advised = command(*DESIGN, "--device", "cpu", env=env)
    assert (advised.returncode, advised.stderr) == (0, "")


def test_falling_back_to_the_cpu_is_said_in_one_line(tmp_path):
    result = command(*SIMULATE, env=with_plugin("libraries", tmp_path))
    (line,) = result.stderr.splitlines()
    assert result.returncode == 0 and "running on the CPU" in line and "cuSPARSE" in line


def test_running_out_of_device_memory_is_one_line(tmp_path):
    greedy = (
        "import jax; from wgjax._tasks.study import chunks\n"
        "chunks.cell_inputs = lambda *_: jax.numpy.ones(2**55).block_until_ready()"
    )
    result = patched_command(greedy, "study", ROOT / "experiments/paper.toml", "--out", tmp_path)
    assert_one_line_error(result, "ran out of memory", "Lower --memory")


def test_preallocation_is_off_unless_the_user_chose(monkeypatch):
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    at_start = (
        "import os, jax; start = jax.devices\n"
        f"jax.devices = lambda: print(os.environ[{name!r}]) or start()"
    )
    monkeypatch.delenv(name, raising=False)
    assert patched_command(at_start, "devices").stdout.startswith("false")
    assert patched_command(at_start, "devices", env={name: "true"}).stdout.startswith("true")


def test_a_truncated_entry_of_jaxs_cache_is_replaced(tmp_path):
    def run():
        as_on_a_gpu = (
            "import jax; from wgjax._numerics import tiling\n"
            "tiling.current_platform = lambda: 'cpu'; jax.default_backend = lambda: 'gpu'\n"
            # However quick the machine, the kernel must be stored.
            "update = jax.config.update\n"
            "jax.config.update = lambda name, x: update(name, 0 if 'min_compile' in name else x)"
        )
        return patched_command(as_on_a_gpu, *SIMULATE, env={"WGJAX_CACHE": str(tmp_path)})

    first = run()
    entry = max(tmp_path.glob("wgjax-gpu/*-cache"), key=lambda path: path.stat().st_size)
    size = entry.stat().st_size
    entry.write_bytes(entry.read_bytes()[: size // 2])
    second = run()
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert entry.stat().st_size > 0.9 * size


def test_the_chosen_device_is_used_throughout(monkeypatch, tmp_path):
    find = kernels.find_devices

    def only_by_choice(kind=None):
        assert kind == "cpu" or jax.default_device.value is not None, "used the default device"
        return find(kind)

    monkeypatch.setattr(kernels, "find_devices", only_by_choice)
    analysis = wgjax.analyze(load(PAPER), "weibull", methods="wald", device="cpu")
    for plot in (plots.survival, plots.weibull_probability, plots.hazard):
        assert plot(analysis, new_figure(4, 3).subplots()).lines
    study = wgjax.run_study(STUDY | {"replications": 2}, tmp_path, device="cpu")
    for each in (study, wgjax.open_study(tmp_path, device="cpu")):
        assert each.replay(0, 1)[1]["replication"] == 1


@pytest.mark.long
def test_a_gpus_way_of_batching_gives_the_cpus_answers(monkeypatch):
    def answers():
        options = {"replicates": 99, "simulations": 99, "draws": 200, "burn_in": 50}
        analysis = wgjax.analyze(load(PAPER), "weibull", mean=False, **options)
        return [[row["lower"], row["upper"]] for row in analysis.to_dict()["intervals"]]

    in_turn = answers()
    monkeypatch.setattr(batching, "runs_in_turn", lambda: False)
    np.testing.assert_allclose(answers(), in_turn, rtol=1e-6)


@pytest.mark.long
def test_a_gpus_way_of_batching_gives_the_cpus_constrained_calibration(monkeypatch, tmp_path):
    def answers(folder):
        options = {"methods": "calibrated", "simulations": 59, "quantiles": [], "side": "lower"}
        analysis = wgjax.analyze(load("made_many_ties.csv"), "weibull", mean=False, **options)
        spec = {"model": "weibull", "methods": ["calibrated"], "plans": ["0*12, stop_by=1"]}
        spec |= {"replications": 5, "truth": {"alpha": 2, "beta": 1}, "regions": False}
        rows = wgjax.run_study(spec, tmp_path / folder, chunk_size=4).replications()
        return [analysis.interval("alpha")[0], *(row["beta:calibrated:upper"] for row in rows)]

    in_turn = answers("cpu")
    monkeypatch.setattr(batching, "runs_in_turn", lambda: False)
    np.testing.assert_allclose(answers("gpu"), in_turn, rtol=1e-5)


@pytest.mark.parametrize(("asked", "used"), [(None, "cpu"), ("cpu", "cpu"), ("gpu", "gpu")])
def test_chains_run_on_the_cpu_unless_a_gpu_was_asked_for(asked, used, monkeypatch):
    scopes, scope, batch_kernel, seen = threading.local(), kernels.scope, kernels.batch_kernel, {}

    @contextlib.contextmanager
    def with_a_gpu_by_default(precision="float64", device=None, tile=None):
        before, scopes.device = getattr(scopes, "device", None), device or "gpu"
        with scope(precision, None, tile):
            yield
        scopes.device = before

    def recording(function, /, *arguments, **options):
        seen[function.__name__] = scopes.device
        return batch_kernel(function, *arguments, **options)

    monkeypatch.setattr(kernels, "scope", with_a_gpu_by_default)
    monkeypatch.setattr(kernels, "batch_kernel", recording)
    monkeypatch.setattr("wgjax._tasks.analyze.inference.compile_ahead", lambda _: None)
    wgjax.analyze(load(PAPER), "weibull", methods="bayes", draws=200, burn_in=50, device=asked)
    assert seen["_chain"] == used


@pytest.mark.parametrize(("gpus", "workers"), [(1, 1), (1, 8), (1, 64), (8, 1)])
def test_every_worker_gets_several_chunks(gpus, workers):
    settings = read_spec(STUDY | {"methods": ["bootstrap"]}).settings
    size = budget.chunk_size(settings, 30, 5000, GPU | {"count": gpus}, None, workers=workers)
    # A worker that joins late, as under Slurm, is not among those counted.
    assert math.ceil(5000 / size) >= max(3 * workers, 24) and size % gpus == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"methods": ["bootstrap"]},
        {"methods": ["bootstrap"], "model": "weibull", "plans": ["0*4"], "mean": True},
        {"methods": ["profile"], "model": "weibull", "mean": True, "times": [1]},
        {"methods": ["bayes"], "model": "weibull"},
    ],
    ids=lambda changes: changes["methods"][0],
)
@pytest.mark.long
def test_a_chunk_with_a_gpus_tile_stays_within_the_budget(changes, monkeypatch):
    spec, memory = read_spec(STUDY | changes), 256 * 2**20
    settings, (cell,) = spec.settings, spec.cells
    size = budget.chunk_size(settings, cell.plan.m, 10**8, GPU, memory)
    tile = budget.tile_size(settings, cell.plan.m, GPU, memory)
    needs = []
    for program, arguments in programs_of(chunks.Work(cell, settings, True), monkeypatch, size):
        with tiling.tile_limit(tile):
            used = program.lower(*arguments).compile().memory_analysis()
        needs.append(used.temp_size_in_bytes + used.output_size_in_bytes)
    assert tile > tiling.CPU_TILE and len(needs) > 3
    assert max(needs) < memory
