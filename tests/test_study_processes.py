"""Studies whose processes are stopped or killed."""

import contextlib
import csv
import os
import signal
import subprocess
import sys
import time

import distributed
import pytest

from tests.support import assert_one_line_error, command

STUDY = """
replications = 6000
plans = ["5, 0*9"]
truth = { alpha = 0.5, beta = 1.5, p = 0.5 }
regions = false
"""
CHUNKS = 600


@pytest.fixture(scope="module")
def study_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("study") / "study.toml"
    file.write_text(STUDY)
    return file


@pytest.fixture(scope="module")
def uninterrupted(study_file):
    out = study_file.parent / "whole"
    assert "6,000/6,000" in command("study", study_file, "--out", out, "--chunk-size", 10).stderr
    return out


@contextlib.contextmanager
def started(*arguments):
    # A background job ignores SIGINT, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_chunks(out, count):
    deadline = time.monotonic() + 120
    while len(list(out.glob("chunks/*.npz"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_an_interrupted_and_a_killed_run_resume(study_file, uninterrupted, tmp_path):
    arguments = ("study", study_file, "--out", tmp_path, "--chunk-size", 10)
    for count, stop in ((5, signal.SIGINT), (200, signal.SIGKILL)):
        with started("wgjax", *arguments) as process:
            wait_for_chunks(tmp_path, count)
            process.send_signal(stop)
            _, errors = process.communicate(timeout=60)
        assert process.returncode != 0 and "Traceback" not in errors
        assert len(list(tmp_path.glob("chunks/*.npz"))) < CHUNKS
    assert command(*arguments).returncode == 0
    assert (tmp_path / "summary.csv").read_text() == (uninterrupted / "summary.csv").read_text()


def summary_values(folder):
    with (folder / "summary.csv").open() as file:
        return [float(row["value"]) for row in csv.DictReader(file)]


def test_a_cluster_survives_a_killed_worker(study_file, uninterrupted, tmp_path):
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=0, **local) as cluster, contextlib.ExitStack() as stack:
        address = cluster.scheduler_address
        flags = (
            "--host",
            "127.0.0.1",
            "--nthreads",
            1,
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        )
        workers = [
            stack.enter_context(started("distributed.cli.dask_worker", address, *flags))
            for _ in range(2)
        ]
        stack.enter_context(distributed.Client(cluster)).wait_for_workers(2, timeout=60)
        run = stack.enter_context(
            started(
                "wgjax",
                "study",
                study_file,
                "--out",
                tmp_path,
                "--chunk-size",
                10,
                "--scheduler",
                address,
            )
        )
        wait_for_chunks(tmp_path, 30)
        os.kill(workers[0].pid, signal.SIGKILL)
        assert len(list(tmp_path.glob("chunks/*.npz"))) < CHUNKS
        _, errors = run.communicate(timeout=200)
        assert run.returncode == 0, errors
    assert summary_values(tmp_path) == pytest.approx(summary_values(uninterrupted), rel=1e-7)


def test_invalid_toml_is_one_line(tmp_path):
    (tmp_path / "study.toml").write_text("plans = [")
    assert_one_line_error(
        command("study", tmp_path / "study.toml", "--out", tmp_path / "out"), "not valid TOML"
    )
