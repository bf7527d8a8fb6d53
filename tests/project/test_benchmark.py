"""The benchmark's table of devices, with the CPU standing in for a GPU."""

import re

import jax
import numpy as np
import pytest

import wgjax
from experiments.bench import devices, harness

pytestmark = pytest.mark.long


def test_each_job_runs_on_each_device_and_its_times_are_set_side_by_side(monkeypatch):
    cpu, jobs, results = jax.devices("cpu"), devices._jobs, {"cpu": [], "gpu": []}

    def on_the_cpu(device, samples):
        return {name: (device, job) for name, job in jobs("cpu", samples).items()}

    def by_a_made_up_clock(item, _):
        device, job = item
        results[device].append(job())
        return harness.Timing(len(results[device]) * {"cpu": 1.0, "gpu": 0.25}[device], 0.0, None)

    monkeypatch.setattr(devices, "find_devices", lambda _: cpu)
    monkeypatch.setattr(devices, "_jobs", on_the_cpu)
    monkeypatch.setattr(devices, "timed", by_a_made_up_clock)
    table, _ = devices.run(1000)
    assert "| CPU, s | GPU, s | GPU's speed-up |" in table
    rows = re.findall(r"\| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|$", table, re.MULTILINE)
    assert np.array(rows, float).tolist() == [[n, n / 4, 4] for n in range(1, 6)]
    for double, single, bootstraps, chains, fit in results.values():
        heights = [jax.tree.leaves(each)[0] for each in (double, single)]
        assert [(x.shape, x.dtype) for x in heights] == [((1000,), "float64"), ((1000,), "float32")]
        assert np.median(abs(heights[0] - heights[1])) < 1e-3
        assert bootstraps.alpha.available.tolist() == [True] * 2 and (chains.alpha > 0).all()
        assert fit.status == wgjax.Status.INTERIOR
