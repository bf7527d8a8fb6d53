"""Life tests carried out unit by unit, as their rules are worded. Counts are of groups."""

import math

import numpy as np


def _withdraw(rng, lives, count):
    """At random, from lives in order."""
    return np.delete(lives, rng.choice(len(lives), count, replace=False)) if count else lives


def by_failures(
    rng, lives, removals, stop_by=math.inf, run_until=0, at_least=0, adapt_after=math.inf
):
    """Rows of (time, failed, withdrawn), from each group's first failure."""
    lives, rows, m = np.sort(lives), [], len(removals)
    while len(lives):
        seen = len(rows)
        deadline = math.inf if seen < at_least else stop_by if seen < m else run_until
        if lives[0] > deadline:
            if rows and rows[-1][0] >= deadline:
                return [*rows[:-1], (rows[-1][0], 1, rows[-1][2] + len(lives))]
            return [*rows, (deadline, 0, len(lives))]
        leaving = removals[seen] if seen + 1 < m and lives[0] <= adapt_after else 0
        rows.append((lives[0], 1, leaving))
        lives = _withdraw(rng, lives[1:], leaving)
    return rows


def by_clock(rng, lives, at, remove=None, share=None, inspected=False):
    lives, rows = np.sort(lives), []
    for stage, time in enumerate(at):
        failed, lives = lives[lives <= time], lives[lives > time]
        leaving = len(lives)
        if stage < len(at) - 1:
            wanted = math.floor(round(share[stage] * leaving, 9)) if share else 0
            leaving = min(leaving, remove[stage] if remove else wanted)
        lives = _withdraw(rng, lives, leaving)
        rows += [] if inspected else [(each, 1, 0) for each in failed]
        rows.append((time, len(failed) * inspected, leaving))
    return [row for row in rows if row[1] + row[2]]
