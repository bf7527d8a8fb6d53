"""Data and helpers that several test files use."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np

import wgjax

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
# From a brute-force search, 50-digit derivatives and quadrature of the posterior.
EXPECTED = json.loads((DATA / "expected.json").read_text())
PAPER, FLUID = "elsayed_2017.csv", "insulating_fluid_34kv_progressive.csv"
PAPER_PRIOR = (1.5, 1.0, 2.0, 1.0)


def path(name):
    return DATA / name if name.startswith("made_") else ROOT / "experiments" / "data" / name


def load(name, k=1):
    return wgjax.read_sample(path(name), k)


def columns(sample):
    return tuple(np.asarray(column) for column in (sample.times, sample.failed, sample.censored))


def pad(sample, size=32):
    """Zero-weight rows, so that tests share compiled functions."""
    widths = [(0, 0)] * (np.ndim(sample.times) - 1) + [(0, size - np.shape(sample.times)[-1])]
    return wgjax.Sample(*(np.pad(column, widths) for column in columns(sample)), sample.k)


simulate_many = jax.jit(jax.vmap(wgjax.simulate, (0, None, None)))


def keys(seed, count):
    return jax.random.split(jax.random.key(seed), count)


def command(*arguments, env=None, program=("-m", "wgjax"), **options):
    """Run `wgjax` as a user would."""
    return subprocess.run(
        [sys.executable, *program, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | (env or {}),
        **options,
    )


@contextlib.contextmanager
def started(*arguments, env=None):
    """A Python module running in the background."""
    # A background job ignores SIGINT, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def patched_command(patch, *arguments, env=None):
    """Run `wgjax` after some lines of Python that put a stand-in in place."""
    script = f"{patch}\nimport runpy\nrunpy.run_module('wgjax', run_name='__main__')"
    return command(*arguments, env=env, program=("-c", script))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_one_line_error(result, *phrases):
    assert result.returncode != 0
    assert len(result.stderr.strip().splitlines()) == 1, result.stderr
    for phrase in phrases:
        assert phrase in result.stderr


def assert_share(hits, expected):
    """Within 3.5 Monte Carlo standard errors."""
    assert abs(np.mean(hits) - expected) <= 3.5 * np.sqrt(expected * (1 - expected) / np.size(hits))
