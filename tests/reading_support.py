"""Three known samples, and a user who follows the reader's advice."""

import ast
import collections
import contextlib
import io
import re

from wgjax import InputError, read_sample

TIMES = [14, 39, 62, 118, 175, 260, 341, 497]
STATUS = [1, 0, 1, 1, 0, 1, 0, 1]
REMOVED = [0, 2, 0, 1, 0, 3, 0, 4]
FAILURES, SUSPENSIONS = [2, 1, 3, 1, 4, 2, 1, 2], [0, 2, 0, 1, 0, 3, 0, 4]
AT_RISK = [26, 24, 21, 18, 16, 12, 7, 6]


def tally(times, failed, censored):
    """Units by time and outcome, however they are spread over rows."""
    units = collections.Counter()
    for time, dead, alive in zip(times, failed, censored, strict=True):
        units[float(f"{time:.10g}"), "failed"] += dead
        units[float(f"{time:.10g}"), "censored"] += alive
    return +units


COMPLETE = tally(TIMES, [1] * 8, [0] * 8)
CENSORED = tally(TIMES, STATUS, [1 - each for each in STATUS])
PLANNED = tally(TIMES, [1] * 8, REMOVED)
COUNTED = tally(TIMES, FAILURES, SUSPENSIONS)


def read(content, **options):
    if isinstance(content, str):
        content = content.encode()
    return read_sample(io.BytesIO(content) if isinstance(content, bytes) else content, **options)


def units(content, **options):
    sample = read(content, **options)
    return tally(sample.times, sample.failed, sample.censored)


def table(header, *columns, between=",", foot=""):
    rows = (between.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, foot])


def either(failed, survived):
    return [failed if each else survived for each in STATUS]


def advice(content, **options):
    """The refusal, and the arguments with a value that it offers."""
    try:
        found = units(content, **options)
    except InputError as error:
        offered = []
        for name, value in re.findall(r"\b([a-z_]+)=('[^']*'|\d+)", str(error)):
            with contextlib.suppress(SyntaxError):
                offered.append((name, ast.literal_eval(value)))
        return str(error), offered
    raise AssertionError(f"read without a question: {dict(found)}")
