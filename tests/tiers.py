"""Two ways to run a part of the tests: a quick look at every layer, and a share that turns."""

import pytest

# A file, a test or one case of it, from each folder. Few of them compile much.
QUICK = (
    "api/test_guesses.py",
    "api/test_release.py::test_arguments",
    "api/test_release.py::test_flags",
    "api/test_release.py::test_names",
    "api/test_release.py::test_a_stored_study",
    "bayes/test_bayes.py::test_the_default_prior_does_not_depend_on_the_unit",
    "cli/test_command.py::test_simulate_pipes_into_fit",
    "compound/test_reading.py",
    "compound/test_steps.py::test_bad_steps",
    "decisions/test_demonstrate.py",
    "display/test_answer.py::test_the_command_opens_with_the_answer",
    "estimators/test_objectives.py::test_a_weibull_fit_is_the_optimum",
    "families/test_distribution.py",
    "fitting/test_likelihood.py",
    "intervals/test_one_sided.py",
    "project/test_docs.py",
    "quantities/test_distribution.py",
    "reading/test_covariate_input.py",
    "reading/test_reader.py",
    "reading/test_reader_questions.py",
    "runtime/test_batched.py",
    "samples/test_plans.py",
    "tasks/study/test_study.py",
    "tasks/test_monte_carlo.py",
    "tasks/test_pipeline.py",
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run a few tests of every layer")
    parser.addoption("--share", metavar="TURN/N", help="run one in N tests, as TURN picks them")


def quick(names):
    starts = tuple(f"tests/{each}" for each in QUICK)
    if gone := [start for start in starts if not any(name.startswith(start) for name in names)]:
        raise pytest.UsageError(f"no quick test is named {', '.join(gone)}")
    return [name for name in names if name.startswith(starts)]


def share(names, turn, turns):
    """Deal the tests out in order, so that the cases of a slow one fall to different turns."""
    return sorted(names)[turn % turns :: turns]


@pytest.hookimpl(trylast=True)  # The marks have chosen by then.
def pytest_collection_modifyitems(config, items):
    names = [item.nodeid for item in items]
    if config.getoption("quick"):
        names = quick(names)
    if config.getoption("share"):
        names = share(names, *map(int, config.getoption("share").split("/")))
    chosen = set(names)
    config.hook.pytest_deselected(items=[item for item in items if item.nodeid not in chosen])
    items[:] = [item for item in items if item.nodeid in chosen]
