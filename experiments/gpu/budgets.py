"""Set what each kernel may cost. A budget is a little above the count with every supported JAX."""

from typing import NamedTuple

from experiments.gpu.launches import Loop


class Counts(NamedTuple):
    """These are launches, but for the last.

    Attributes
    ----------
    once
        These lie outside all loops.
    read
        These are of a step of the largest loop whose condition the host reads, such as Newton's.
    innermost, around
        These are of the largest other loop without a loop inside, such as a chain's steps, and of
        the largest with one, such as the blocks of those steps.
    mib
        This is the memory of a call, with its arguments and results.
    """

    once: int = 0
    read: int = 0
    innermost: int = 0
    around: int = 0
    mib: int = 0


def counts_of(program: Loop, need: int) -> Counts:
    def most(loops: list[Loop]) -> int:
        return max((each.launches for each in loops), default=0)

    counted = [each for each in program.loops() if each.steps is not None]
    return Counts(
        program.launches,
        most([each for each in program.loops() if each.steps is None]),
        most([each for each in counted if not each.inside]),
        most([each for each in counted if each.inside]),
        need >> 20,
    )


_KINDS = {
    "fit_rows": "fit",
    "bootstrap": "fit",
    "deviance Pinned": "held fit",
    "deviance MeanIs": "held mean",
    "bayes": "chains",
    "run_chain": "chains",
    "importance": "chains",
}
# Chains begin at the posterior's mode, and the loop that is read is its search.
_BUDGETS = {
    "default": {
        "fit": Counts(95, 8, mib=1100),
        "held fit": Counts(40, 8, mib=600),
        "held mean": Counts(40, 20),
        "chains": Counts(175, 0, 7, 32, 7600),
        "other": Counts(40, 8, mib=800),
    },
    "typed": {
        "fit": Counts(220, 21, mib=1100),
        "held fit": Counts(115, 21, mib=1200),
        "held mean": Counts(85, 44),
        "chains": Counts(180, 50, 7, 29, 5200),
        "other": Counts(28, 21, 6, 11, 300),
    },
    "gamma": {
        "fit": Counts(240, 27, mib=6000),
        "held fit": Counts(110, 39, mib=5800),
        "held mean": Counts(80, 25),
        "chains": Counts(190, 72, 14, 29, 5800),
        "other": Counts(28, 11, mib=600),
    },
    "covariates": {
        "fit": Counts(150, 17, mib=1700),
        "held fit": Counts(42, 13, mib=750),
        "held mean": Counts(42, 27),
        "chains": Counts(125, 23, 8, 31, 13_000),
        "other": Counts(55, 17, mib=700),
    },
    "estimators": {
        "fit": Counts(80, 12, mib=1600),
        "chains": Counts(50, 0, 40, mib=3800),
        "other": Counts(65, 14, mib=800),
    },
}
_DIAGNOSTICS, _JOINT_STEP, _ANALYSIS_MIB = Counts(once=70, mib=16), 5, 150


def budget_of(case: str, job: str, kernel: str) -> Counts:
    if kernel == "mixing":
        return _DIAGNOSTICS
    budget = _BUDGETS[case][_KINDS.get(kernel, "other")]
    if job == "joint":
        return budget._replace(innermost=_JOINT_STEP)
    return budget._replace(mib=_ANALYSIS_MIB) if job == "analysis" else budget
