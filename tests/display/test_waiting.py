"""What is shown during a wait."""

import itertools
import threading
import types

import numpy as np
import pytest
from scipy import stats

import wgjax
from wgjax._display import waiting
from wgjax._runtime import progress

TIMES = stats.weibull_min(2, scale=900).ppf(np.arange(1, 13) / 13)
CENSORED = {"Time (h)": [*TIMES, 300, 700], "status": [1] * 12 + [0] * 2}


@pytest.fixture
def ten_seconds_a_reading(monkeypatch):
    clock = types.SimpleNamespace(monotonic=itertools.count(step=10.0).__next__)
    monkeypatch.setattr(progress, "time", clock)


def test_the_estimates_are_shown_during_the_wait(capsys):
    wgjax.analyze(CENSORED, "weibull", methods="wald", progress=True)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(TIMES, right=[300, 700]), floc=0)
    median = stats.weibull_min(shape, scale=scale).median()
    assert f"Estimate of median: {median:.4g} h" in capsys.readouterr().err


def test_the_time_left_follows_the_pace_after_the_first_items(ten_seconds_a_reading):
    pace = progress.Pace()
    pace.add(expected=1000)
    pace.add(100)
    assert pace.seconds_left is None
    pace.add(50)
    assert pace.seconds_left == pytest.approx(850 / 5)
    assert waiting._how_far(pace) == "15%, about 3 minutes left"


def test_a_long_calibration_says_once_what_is_quicker(ten_seconds_a_reading, caplog):
    wgjax.analyze(CENSORED, "weibull", methods="calibrated", mean=False)
    (said,) = caplog.messages
    assert "methods='profile'" in said and "simulations=200" in said and "{" not in said


def test_a_quick_calibration_gives_no_advice(caplog):
    pace = progress.Pace("advice")
    pace.add(expected=10)
    for _ in range(10):
        pace.add(1)
    assert not caplog.messages


def test_a_log_is_reminded_of_a_long_stage(monkeypatch):
    lines, reminded = [], threading.Event()

    def write(text):
        lines.append(text)
        if len(lines) > 2:
            reminded.set()

    monkeypatch.setattr(waiting, "_LONGEST_SILENCE", 0.01)
    monkeypatch.setattr(
        waiting, "sys", types.SimpleNamespace(stderr=types.SimpleNamespace(write=write))
    )
    with waiting._Lines().stage("Thinking", False, None):
        assert reminded.wait(60)
    assert lines[:3] == ["wgjax: Thinking\n", *["wgjax: Still at work: Thinking\n"] * 2]
