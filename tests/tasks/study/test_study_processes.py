"""Studies whose processes are stopped or killed."""

import contextlib
import csv
import functools
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import types

import distributed
import pytest

from tests.support import ROOT, assert_one_line_error, command, patched_command, started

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


def wait_for_chunks(out, count):
    deadline = time.monotonic() + 120
    while len(list(out.glob("chunks/*.npz"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.slow
def test_an_interrupted_and_a_killed_run_resume(study_file, uninterrupted, tmp_path):
    arguments = ("study", study_file, "--out", tmp_path, "--chunk-size", 10)
    for count, stop, status in (
        (5, signal.SIGINT, 130),
        (100, signal.SIGTERM, 143),
        (200, signal.SIGKILL, -9),
    ):
        with started("wgjax", *arguments) as process:
            wait_for_chunks(tmp_path, count)
            process.send_signal(stop)
            _, errors = process.communicate(timeout=60)
        assert process.returncode == status and "Traceback" not in errors
        assert count <= len(list(tmp_path.glob("chunks/*.npz"))) < CHUNKS
        if stop != signal.SIGKILL:
            assert "the same command resumes" in errors and not list(tmp_path.glob(".lock*"))
    assert command(*arguments).returncode == 0
    assert (tmp_path / "summary.csv").read_text() == (uninterrupted / "summary.csv").read_text()


def summary_values(folder):
    with (folder / "summary.csv").open() as file:
        return [float(row["value"]) for row in csv.DictReader(file)]


LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path_factory, study_file, tmp_path):
    """A scheduler, and functions that start a worker for it and the study on it."""
    file = tmp_path_factory.mktemp("cluster") / "scheduler.json"
    with contextlib.ExitStack() as stack:

        def start(*arguments, env=None):
            return stack.enter_context(started(*arguments, env=env))

        scheduler = start(
            "distributed.cli.dask_scheduler", *LOCAL, "--port", 0, "--scheduler-file", file
        )
        client = stack.enter_context(distributed.Client(scheduler_file=file, timeout=60))
        address = client.scheduler.address
        client.close()
        worker = ("distributed.cli.dask_worker", address, *LOCAL, "--nthreads", 1, "--no-nanny")
        study = ("study", study_file, "--out", tmp_path, "--chunk-size", 10, "--scheduler", address)
        yield types.SimpleNamespace(
            scheduler=scheduler,
            study=study,
            add_worker=functools.partial(start, *worker),
            run=functools.partial(start, "wgjax", *study),
        )


@pytest.mark.long
def test_a_cluster_waits_for_workers_and_survives_a_killed_one(cluster, uninterrupted, tmp_path):
    run = cluster.run()
    assert "no worker is running: none has joined" in run.stderr.readline()
    workers = [cluster.add_worker() for _ in range(2)]
    wait_for_chunks(tmp_path, 30)
    workers[0].kill()
    assert len(list(tmp_path.glob("chunks/*.npz"))) < CHUNKS
    _, errors = run.communicate(timeout=200)
    assert run.returncode == 0, errors
    assert summary_values(tmp_path) == pytest.approx(summary_values(uninterrupted), rel=1e-7)


@pytest.mark.slow
def test_paused_workers_are_explained_and_not_waited_for(cluster):
    cluster.add_worker("--memory-limit", "200MiB")  # enough to start, but not for JAX
    impatient = "from wgjax._tasks.study import executors; executors._PAUSED_SECONDS = 4"
    result = patched_command(impatient, *cluster.study)
    *_, waiting, last = result.stderr.splitlines()
    assert result.returncode == 1 and "waiting" in waiting and "resumes" in last
    for line in (waiting, last):
        assert all(words in line for words in ("paused 1 of 1", "limit of 200", "--memory-limit"))


def test_a_worker_with_another_release_is_named(cluster, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    (elsewhere / "wgjax.py").write_text("__version__ = '0.0.1'")
    cluster.add_worker(env={"PYTHONPATH": str(elsewhere), "PYTHONSAFEPATH": "1"})
    result = command(*cluster.study)
    assert result.returncode == 2 and "does not run wgjax" in result.stderr.splitlines()[-1]


@pytest.mark.long
def test_a_dead_scheduler_is_one_line(cluster, tmp_path):
    cluster.add_worker()
    run = cluster.run()
    wait_for_chunks(tmp_path, 5)
    cluster.scheduler.kill()
    _, errors = run.communicate(timeout=120)
    (line,) = [line for line in errors.splitlines() if not re.search("replications|waiting", line)]
    assert run.returncode == 1 and "lost the Dask scheduler" in line and "resumes" in line


@pytest.mark.slow
def test_the_slurm_script_runs_with_a_stand_in_for_srun(study_file, uninterrupted, tmp_path):
    page = (ROOT / "docs/how-to/studies.md").read_text()
    (script,) = re.findall(r"(#!/bin/bash.*?)```", page, re.DOTALL)
    assert all(flag in script for flag in ("--cpus-per-task", "--mem-per-cpu", "--memory-limit"))
    stand_ins = 'srun() { shift; exec "$@"; }; hostname() { echo 127.0.0.1; }\n'
    shutil.copy(study_file, tmp_path)
    job = {"SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "1"}
    job["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    with (tmp_path / "log").open("w") as log:
        subprocess.run(
            ["bash", "-c", stand_ins + script.replace("--device gpu", "--device cpu")],
            cwd=tmp_path,
            env=os.environ | job,
            stderr=log,
            timeout=200,
            check=True,
        )
    assert ":8786" not in (tmp_path / "log").read_text()
    assert summary_values(tmp_path / "results") == pytest.approx(summary_values(uninterrupted))


NO_FLOCK = """
import errno, fcntl
def flock(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = flock
"""


def test_without_flock_a_killed_jobs_lock_names_its_holder_and_the_way_out(
    study_file, uninterrupted, tmp_path
):
    folder = shutil.copytree(uninterrupted, tmp_path / "copy")
    arguments, marker = ("study", study_file, "--out", folder), folder / ".lock"
    marker.write_text("4321\nnode-17\n")
    refused = patched_command(NO_FLOCK, *arguments)
    assert_one_line_error(refused, "process 4321 on node-17", f"delete {marker}")
    marker.unlink()
    assert patched_command(NO_FLOCK, *arguments).returncode == 0 and not marker.exists()


def test_a_running_study_is_named_to_a_second_one(study_file, tmp_path):
    arguments = ("study", study_file, "--out", tmp_path, "--chunk-size", 10)
    with started("wgjax", *arguments) as first:
        wait_for_chunks(tmp_path, 1)
        first.send_signal(signal.SIGSTOP)
        assert_one_line_error(command(*arguments), f"process {first.pid} on {socket.gethostname()}")


@pytest.mark.slow
def test_a_study_outlives_the_reader_of_its_progress(study_file, uninterrupted, tmp_path):
    with started("wgjax", "study", study_file, "--out", tmp_path, "--chunk-size", 10) as process:
        process.stderr.close()
        assert process.wait(200) == 0
    assert summary_values(tmp_path) == summary_values(uninterrupted)


def test_invalid_toml_is_one_line(tmp_path):
    (tmp_path / "study.toml").write_text("plans = [")
    assert_one_line_error(
        command("study", tmp_path / "study.toml", "--out", tmp_path / "out"), "not valid TOML"
    )
