"""What a GPU machine would meet, with stand-ins on the CPU. None of this runs on a GPU."""

import json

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
)
from wgjax import plots
from wgjax._display.style import new_figure
from wgjax._runtime import batching, devices, kernels, sharding
from wgjax._tasks import compiled, placement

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
    def run(is_large=True):
        as_on_a_gpu = (
            "import jax; from wgjax._numerics import tiling\n"
            "tiling.current_platform = lambda: 'cpu'; jax.default_backend = lambda: 'gpu'\n"
            "import functools; from wgjax._cli import process\n"
            f"process.configure = functools.partial(process.configure, is_large={is_large})\n"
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
    entry.unlink()
    assert run(is_large=False).stdout == first.stdout and not entry.exists()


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
    def answers(device=None):
        options = {
            "device": device,
            "replicates": 99,
            "simulations": 99,
            "draws": 200,
            "burn_in": 50,
        }
        analysis = wgjax.analyze(load(PAPER), "weibull", mean=False, **options)
        return [[row["lower"], row["upper"]] for row in analysis.to_dict()["intervals"]]

    in_turn = answers()
    monkeypatch.setattr(devices, "cpus_stand_in", True)
    np.testing.assert_allclose(answers("gpu"), in_turn, rtol=1e-6)


@pytest.mark.long
def test_a_gpus_way_of_batching_gives_the_cpus_constrained_calibration(monkeypatch, tmp_path):
    def answers(folder):
        options = {"methods": "calibrated", "simulations": 59, "quantiles": [], "side": "lower"}
        analysis = wgjax.analyze(
            load("made_many_ties.csv"), "weibull", mean=False, device=folder, **options
        )
        spec = {"model": "weibull", "methods": ["calibrated"], "plans": ["0*12, stop_by=1"]}
        spec |= {"replications": 5, "truth": {"alpha": 2, "beta": 1}, "regions": False}
        rows = wgjax.run_study(spec, tmp_path / folder, chunk_size=4).replications()
        return [analysis.interval("alpha")[0], *(row["beta:calibrated:upper"] for row in rows)]

    in_turn = answers("cpu")
    monkeypatch.setattr(devices, "cpus_stand_in", True)
    np.testing.assert_allclose(answers("gpu"), in_turn, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "ran_on", "on_gpus"),
    [
        ({}, "cpu", set()),
        ({"device": "cpu", "replicates": 2001}, "cpu", set()),
        ({"replicates": 2001}, "gpu", {"fit_rows"}),
        ({"device": "gpu"}, "gpu", {"fit_rows", "_chain"}),
    ],
)
def test_an_analysis_takes_a_gpu_if_it_is_large_or_asked_to(
    options, ran_on, on_gpus, stand_in_gpus, monkeypatch
):
    call, seen = batching.Batched.__call__, set()

    def recording(self, *arguments):
        seen.update([self._one.__name__] * (not batching.runs_in_turn()))
        with kernels.on_the_cpu():
            return call(self, *arguments)

    monkeypatch.setattr(batching.Batched, "__call__", recording)
    monkeypatch.setattr(placement, "_LARGE", 25 * 2000)
    monkeypatch.setattr("wgjax._tasks.analyze.inference.compile_ahead", lambda _: None)
    options |= {"methods": ["bayes", "bootstrap"], "draws": 200, "burn_in": 50, "mean": False}
    analysis = wgjax.analyze(load(PAPER), "weibull", **options)
    assert seen & {"fit_rows", "_chain"} == on_gpus and bool(seen) == bool(on_gpus)
    assert analysis.to_dict()["device"] == ran_on
    assert all(f"Computed on the {ran_on.upper()}." in analysis.to_text(x) for x in (True, False))


@pytest.mark.slow
def test_the_other_questions_run_on_the_cpu_and_say_so(stand_in_gpus, monkeypatch):
    monkeypatch.delattr(sharding, "compiled")
    for answer in (
        wgjax.check(load(PAPER), "weibull", replicates=19),
        wgjax.predict(load(PAPER), "weibull", draws=200, burn_in=50),
        wgjax.design(6, 4, (1, 1, 0.5)),
    ):
        assert answer.to_dict()["device"] == "cpu" and "Computed on the CPU." in repr(answer)


def test_a_second_pass_runs_on_the_cpu(stand_in_gpus, monkeypatch):
    def where(*_, **__):
        return lambda samples: devices.current_kind()

    monkeypatch.setattr(kernels, "batch_kernel", where)
    with kernels.scope():
        assert (devices.current_kind(), compiled._second_pass(np.ones(3), None)) == ("gpu", "cpu")


SMALL_TRIAL = """
from wgjax._runtime import devices, sharding
from wgjax._tasks import device_trial
devices.cpus_stand_in = True
device_trial.SIZES = dict.fromkeys(("cpu", "gpu"), (1, 32))
"""
# Its fits are a little too low, and its chains 5% too high.
FAULTY_GPU = """
call = sharding._Programs.__call__
def faulty(*arguments):
    found = call(*arguments)
    if hasattr(found, "status"):
        return found._replace(log_likelihood=found.log_likelihood - 1e-4)
    return 1.05 * found
sharding._Programs.__call__ = faulty
"""


@pytest.mark.slow
def test_the_bench_without_a_gpu_times_the_cpu():
    result = command("devices", "--bench", "--json")
    rows = json.loads(result.stdout)["bench"]
    assert {(row["work"], row["precision"]) for row in rows if row["cpu"] > 0} == {
        (work, precision) for work in ("fits", "sweeps") for precision in ("float32", "float64")
    }
    assert result.returncode == 0 and {(row["gpu"], row["agrees"]) for row in rows} == {
        (None, None)
    }


@pytest.mark.long
def test_the_bench_passes_a_sound_gpu_and_fails_a_faulty_one():
    sound = patched_command(SMALL_TRIAL, "devices", "--bench")
    assert sound.returncode == 0 and sound.stdout.count(" yes") == 4
    assert "GPU over CPU" in sound.stdout
    faulty = patched_command(SMALL_TRIAL + FAULTY_GPU, "devices", "--bench")
    assert faulty.returncode == 1 and faulty.stdout.count(" NO") == 3
    assert "for fits in float64, sweeps in float64, sweeps in float32. Do not" in faulty.stderr
