"""The parts of the suite that `make test-quick` and `make test-share` run."""

from pathlib import Path

import pytest

from tests import tiers


def test_every_test_comes_round_once_in_any_run_of_turns():
    names = [f"test_{number}" for number in range(53)]
    shares = [tiers.share(names, turn, 10) for turn in range(217, 227)]
    assert sorted(name for share in shares for name in share) == sorted(names)
    assert {len(share) for share in shares} == {5, 6}


def test_the_quick_tests_come_from_every_folder_and_a_renamed_one_is_missed():
    tests = Path(tiers.__file__).parent
    folders = {path.parent.relative_to(tests).as_posix() for path in tests.rglob("test_*.py")}
    assert {each.rpartition("/")[0] for each in tiers.QUICK} == folders
    with pytest.raises(pytest.UsageError, match="test_guesses"):
        tiers.quick([f"tests/{each}" for each in tiers.QUICK[1:]])
