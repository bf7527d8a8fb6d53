"""Run by `make test-gpu`. Without a GPU these fail; they are never skipped."""

import numpy as np
import pytest

import wgjax
from tests.support import PAPER, load

pytestmark = pytest.mark.gpu


def test_an_analysis_agrees_with_the_cpu():
    gpu, cpu = (wgjax.analyze(load(PAPER), device=device).to_dict() for device in ("gpu", "cpu"))
    assert gpu["estimates"] == pytest.approx(cpu["estimates"], rel=1e-7)
    for own, other in zip(gpu["intervals"], cpu["intervals"], strict=True):
        # One rounded comparison sends a chain another way, so Bayes agrees only in law.
        tolerance = (
            0.25 * (other["upper"] - other["lower"])
            if own["method"] in ("credible", "hpd")
            else 1e-4
        )
        assert own == pytest.approx(other, abs=tolerance)


def test_a_study_agrees_with_the_cpu(tmp_path):
    spec = {
        "replications": 64,
        "methods": ["wald", "bootstrap", "profile"],
        "plans": ["1*15"],
        "truth": {"alpha": 0.5, "beta": 1.5, "p": 0.5},
        "bootstrap": {"replicates": 199},
    }
    gpu, cpu = (
        wgjax.run_study(spec, tmp_path / device, device=device) for device in ("gpu", "cpu")
    )
    np.testing.assert_allclose(
        *(np.array([row["value"] for row in study.summary], float) for study in (gpu, cpu)),
        rtol=1e-4,
    )
