"""The command under Ctrl-C, and with output that nobody reads."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support import PAPER, assert_one_line_error, command, patched_command, path, started

SMALL_REPORT = ("fit", path(PAPER), "--model", "weibull", "--methods", "wald", "--report")


@pytest.mark.parametrize("seconds", [0, 0.05, 0.2, 0.4, 0.7, 1.2, 2, 3.5, 6])
def test_ctrl_c_during_a_first_fit_exits_130(seconds, tmp_path):
    watch_imports = {"WGJAX_CACHE": str(tmp_path), "PYTHONPROFILEIMPORTTIME": "1"}
    lasting = ("--simulations", 1_000_000)  # A quick machine ends the default fit within 6 seconds.
    with started("wgjax", "fit", path(PAPER), *lasting, env=watch_imports) as process:
        while "typer" not in process.stderr.readline():  # Python itself has started.
            assert process.poll() is None
        with pytest.raises(subprocess.TimeoutExpired):
            process.communicate(timeout=seconds)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    said = [line for line in errors.splitlines() if "|" not in line]
    assert (process.returncode, said[-1:]) == (130, ["wgjax: interrupted"])
    assert "Traceback" not in errors and not list(tmp_path.glob(".*"))


NEVER_RETURNS = """
import os, pathlib, signal, threading, jax
from wgjax._runtime import files
from wgjax._tasks.analyze import inference

def stuck_in_xla(*_):
    forever = jax.jit(lambda x: jax.lax.while_loop(lambda x: x > 0, lambda x: x * 1.0001, x))
    with files.atomic_file(pathlib.Path({file!r})):
        threading.Timer(2, os.kill, [os.getpid(), signal.SIGINT]).start()
        jax.device_get(forever(1.0))

inference.padded_rows = stuck_in_xla
"""


def test_ctrl_c_does_not_wait_for_compiled_code_and_leaves_no_partial_file(tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    result = patched_command(NEVER_RETURNS.format(file=str(tmp_path / "x")), "fit", path(PAPER))
    assert_one_line_error(result, "interrupted")
    assert result.returncode == 130 and not list(tmp_path.iterdir())


KEEPS_WRITING = """
import os, pathlib, signal, threading, time
from wgjax._cli import signals
from wgjax._runtime import files
from wgjax._tasks.analyze import inference

def write():
    with files.atomic_file(pathlib.Path({file!r})):
        time.sleep(60)

def then_a_thread_writes():
    files.delete_temporary_files()
    threading.Thread(target=write).start()
    time.sleep(0.5)

signals.delete_temporary_files = then_a_thread_writes
inference.padded_rows = lambda *_: (os.kill(os.getpid(), signal.SIGINT), time.sleep(60))
"""


def test_no_thread_begins_a_file_once_ctrl_c_has_cleared_up(tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    result = patched_command(KEEPS_WRITING.format(file=str(tmp_path / "x")), "fit", path(PAPER))
    assert result.returncode == 130 and not list(tmp_path.iterdir())


def with_output_to(descriptor, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "wgjax", *map(str, arguments)],
        stdout=descriptor,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.long
def test_the_report_is_written_whatever_becomes_of_the_output(tmp_path):
    closed, pipe = os.pipe()
    os.close(closed)
    result = with_output_to(pipe, *SMALL_REPORT, tmp_path / "head.html")
    os.close(pipe)
    assert (result.returncode, result.stderr) == (0, "")
    with open("/dev/full", "w") as full:
        result = with_output_to(full, *SMALL_REPORT, tmp_path / "full.html", "--json")
    assert_one_line_error(result, "cannot write the output")
    for name in ("head.html", "full.html"):
        assert "Anderson-Darling" in (tmp_path / name).read_text()


def test_the_quick_exit_keeps_the_status_and_lets_libraries_clean_up():
    script = """
import atexit
from wgjax._cli.main import whole_process
try:
    whole_process()
finally:
    atexit.register(print, "cleaned", end="")
"""
    result = command(script, "--no-such-flag", program=("-c",))
    assert (result.returncode, result.stdout) == (2, "cleaned")


def test_a_program_that_runs_the_command_keeps_its_own_status_and_clean_up():
    script = """
import atexit, sys
from wgjax._cli.main import main
atexit.register(print, "cleaned", end="")
sys.exit(main() + 5)
"""
    result = command(script, "--no-such-flag", program=("-c",))
    assert (result.returncode, result.stdout) == (7, "cleaned")
