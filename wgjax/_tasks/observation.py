"""How the units of a sample without a plan were watched, so that others can be watched alike.

Each unit keeps its entry. It is watched until a limit, at which it is censored if it is alive. Its
failure is seen exactly, or between two inspections, which are laid out in one of three ways.
"""

from collections.abc import Callable

import numpy as np

from wgjax._data.sample import Sample

# From the units' lives and limits, and their own random numbers: lower ends, upper ends, limits.
Inspector = Callable[
    [np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]
]
_CERTAIN = 100.0  # No exponential draw is as large.


class Observation:
    """Of a sample with whole counts, in order of time. Its failed units come first."""

    def __init__(self, sample: Sample) -> None:
        self._sample, rows = sample, np.arange(sample.times.size)
        self._failed, self._alive = (
            np.repeat(rows, counts.astype(int)) for counts in (sample.failed, sample.censored)
        )
        self._rows = np.append(self._failed, self._alive)
        self.entries = (0 * sample.times if sample.entry is None else sample.entry)[self._rows]
        self.inspections, self._inspect = self._inspector()

    def _censoring_hazards(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct times, and -log of the product-limit chance to be watched beyond each."""
        sample = self._sample
        times, index = np.unique(sample.times, return_inverse=True)
        failed, censored = (np.bincount(index, each) for each in (sample.failed, sample.censored))
        watched = np.cumsum((failed + censored)[::-1])[::-1] - failed
        if sample.entry is not None:
            watched -= len(self.entries) - np.searchsorted(np.sort(self.entries), times)
        with np.errstate(divide="ignore"):
            steps = -np.log1p(-censored / np.maximum(watched, np.maximum(censored, 1)))
        return times, np.cumsum(np.minimum(steps, _CERTAIN))

    def limits(self, uniforms: np.ndarray) -> np.ndarray:
        """With a row for each replicate. A censored unit keeps its own. A failed one draws from
        the product-limit estimate of the censoring times, given that its own came no earlier."""
        (times, hazards), own = self._censoring_hazards(), self._sample.times
        before = np.append(0, hazards)[np.searchsorted(times, own[self._failed])]
        drawn = np.append(times, np.inf)[np.searchsorted(hazards, before - np.log(uniforms))]
        return np.hstack([drawn, np.tile(own[self._alive], (len(uniforms), 1))])

    def uniforms(self, indices: np.ndarray, key: np.ndarray, size: int | None = None) -> np.ndarray:
        """For consecutive replicates, each with its own place in the stream however they are
        grouped. By default there is one for each failed unit."""
        size = len(self._failed) if size is None else size
        rng = np.random.Generator(np.random.PCG64(key).advance(int(indices[0]) * size))
        return rng.random((len(indices), size))

    def _inspector(self) -> tuple[str | None, Inspector]:
        sample = self._sample
        if sample.after is None:
            return None, lambda lives, limits, _: (lives, lives, limits)
        failing = sample.failed > 0
        upper, entry = sample.times[failing], 0 if sample.entry is None else sample.entry[failing]
        lower = np.maximum(sample.after[failing], entry)
        exact = lower == upper
        if (lower == entry).all() and not exact.any():
            own = sample.times[self._rows]
            return "each unit is inspected once, at its own time", lambda *_: (0 * own, own, own)
        grid = np.unique(np.append(lower[~exact & (lower > entry)], upper[~exact]))
        cells = np.searchsorted(grid, upper)
        shared = np.searchsorted(grid, lower[~exact], "right") == cells[~exact]
        covered = np.isin(np.arange(len(grid) + 1), cells[~exact])
        if not shared.all() or (covered[cells] & exact & ~np.isin(upper, grid)).any():
            return "each unit is inspected at the spacing of its own interval", self._periodic
        if exact.any():
            words = "failures in the data's intervals are grouped, and the rest are exact"
            return words, _on_a_grid(grid, ~covered)
        survivors = sample.times[sample.censored > 0]
        grid = np.union1d(grid, survivors[~covered[np.searchsorted(grid, survivors)]])
        return "all units are inspected at the same times", _on_a_grid(grid, None)

    def _periodic(
        self, lives: np.ndarray, limits: np.ndarray, uniforms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A survivor shows no spacing, and borrows that of a failed unit."""
        own = (self._sample.times - self._sample.after)[self._failed]
        spacing, anchor = np.append(own, own[(uniforms * len(own)).astype(int)]), self._sample.times
        anchor, step = anchor[self._rows], np.where(spacing > 0, spacing, 1)
        with np.errstate(invalid="ignore"):  # An infinite life is censored.
            later = np.ceil((lives - anchor) / step)
        lower, upper = (np.where(spacing > 0, anchor + (later - by) * step, lives) for by in (1, 0))
        # What is left of a spacing after rounding is no time at all.
        return np.where(lower < 1e-9 * spacing, 0, lower), upper, limits

    def samples(self, lives: np.ndarray, indices: np.ndarray, key: np.ndarray) -> list[Sample]:
        """With a row for each unit, from a row of lives for each of these replicates."""
        limits = self.limits(self.uniforms(indices, key))
        spares = self.uniforms(indices, key[::-1], len(self._alive) * bool(self.inspections))
        return [self._seen(*each) for each in zip(lives, limits, spares, strict=True)]

    def _seen(self, lives: np.ndarray, limits: np.ndarray, uniforms: np.ndarray) -> Sample:
        lower, upper, limits = self._inspect(lives, limits, uniforms)
        failed = lives <= limits
        times = np.where(failed, np.minimum(upper, limits), limits)
        after = np.where(failed, lower, times) if self.inspections else None
        entry = None if self._sample.entry is None else self.entries
        return Sample(times, 1.0 * failed, 1.0 - failed, after=after, entry=entry)


def _on_a_grid(grid: np.ndarray, watched: np.ndarray | None) -> Inspector:
    """`watched` marks the cells, the one beyond the grid too, in which failures are exact."""
    ends = np.concatenate([[0], grid, [np.inf]])

    def inspect(lives: np.ndarray, limits: np.ndarray, _: np.ndarray) -> tuple:
        cells = np.searchsorted(grid, lives)
        if watched is None:
            return ends[cells], ends[cells + 1], np.minimum(limits, grid[-1])
        return *(np.where(watched[cells], lives, ends[cells + by]) for by in (0, 1)), limits

    return inspect
