"""Define the public `Study`: a finished study, read from its folder one cell at a time.

It summarises the stored replications by `measures` and `diagnostics`. It only reads the folder, and
calls compiled kernels for the true values and for `replay`.
"""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.derived.structure import about_unidentified
from wgjax._families.family import Family
from wgjax._families.status import status_name
from wgjax._intervals.joint_regions import parameter_sets, set_name
from wgjax._quantities.custom import Sources
from wgjax._runtime import validation
from wgjax._tasks.analyze.labels import quantity_indices
from wgjax._tasks.calibration.choice import for_a_study
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.terms import about_products
from wgjax._tasks.stresses.words import about_scale
from wgjax._tasks.study import chunks, diagnostics, measures, provenance
from wgjax._tasks.study.folder import Folder
from wgjax._tasks.study.stored import AbsentFamily, AbsentQuantity, code_in

Row = dict[str, Any]
_PARTS = {"joint": "covers", "from": "lower", "to": "upper"}


def _completed(arrays: chunks.Arrays) -> chunks.Arrays:
    """Fill in the arrays that earlier releases did not store."""
    later = (*measures.COURSE, "bootstrap_fallbacks")
    return dict.fromkeys(later, np.full(len(arrays["status"]), np.nan)) | arrays


def _for_display(
    figures: list[measures.Figure], arrays: chunks.Arrays, settings: Settings, truths: np.ndarray
) -> Iterator[Row]:
    """Give the rows as the tables show them. A mean that is infinite gives way to that of its
    finite terms, with the share of the rest."""
    is_infinite = [each.value is not None and np.isinf(each.value) for each in figures]
    others = measures.performance(arrays, settings, truths, True) if any(is_infinite) else figures
    for figure, other, flag in zip(figures, others, is_infinite, strict=True):
        yield (
            other._asdict() | {"infinite": 1 - other.used / figure.used}
            if flag
            else figure._asdict()
        )


class Study:
    """These are the results in a study folder, from `run_study` or `open_study`.

    Attributes
    ----------
    path
        The folder.
    settings
        The study's description, with every default filled in.
    summary, diagnostics
        The rows of summary.csv and diagnostics.csv, as dicts.
    warnings
        What a reader of the tables must know.
    """

    def __init__(
        self,
        folder: Folder,
        device: str | None = None,
        families: Sequence[Family] = (),
        quantities: Sources = (),
        estimators: Sequence[object] = (),
    ) -> None:
        self._folder, self._device = folder, device
        self._spec = folder.stored_spec().with_code(families, quantities, estimators)
        self.path, self.settings = folder.path, self._spec.to_mapping()
        self.summary: list[Row] = []
        self.diagnostics: list[Row] = []
        self._shown: list[Row] = []  # the summary, as the tables and the plots have it
        settings = self._spec.settings
        self._truths = self._true_values()
        folder.list_again()
        for index, cell in enumerate(self._spec.cells):
            arrays, truths = self._of_cell(index)
            figures = measures.performance(arrays, settings, truths)
            self.summary += [cell.columns() | row._asdict() for row in figures]
            self._shown += [
                cell.columns() | row for row in _for_display(figures, arrays, settings, truths)
            ]
            self.diagnostics += [
                cell.columns() | row._asdict() for row in diagnostics.diagnostics(arrays, settings)
            ]
        self.warnings = self._warnings()

    def _of_cell(self, index: int) -> tuple[chunks.Arrays, np.ndarray]:
        """Read a cell's replications, and give them with its quantities' true values."""
        parts = [_completed(arrays) for _, arrays in self._folder.chunks(index)]
        if sum(len(part["status"]) for part in parts) != self._spec.replications:
            raise InputError(
                f"the study in {self.path} is unfinished or has a damaged chunk; run it again to "
                "complete it"
            )
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return arrays, self._truths[index % len(self._truths)]

    def _true_values(self) -> np.ndarray:
        spec = self._spec
        needed = (
            *code_in(spec.truth_model or spec.settings.model),
            *dict(spec.settings.quantities).values(),
        )
        if not any(isinstance(each, AbsentFamily | AbsentQuantity) for each in needed):
            return spec.true_values(self._device)
        return np.array([row.split() for row in self._folder.manifest["true_values"]], float)

    def __repr__(self) -> str:
        count = len(self._spec.cells)
        cells = f"{count} cell{'s' * (count != 1)} of {self._spec.replications} replications"
        return f"Study({str(self.path)!r}: {cells})"

    def _warnings(self) -> list[str]:
        settings = self._spec.settings
        found = about_unidentified(settings.fitted.unidentified) + about_scale(settings.fitted)
        if covariates := self._spec.cells[0].covariates:
            found += about_products(covariates.stresses.terms)
        if settings.fitted.has_threshold and any(
            x["measure"] == "limit" and x["value"] for x in self.diagnostics
        ):
            found.append(
                "Where a sample's likelihood has no interior peak, its fit has the status limit "
                "and a threshold just before the first failure. The estimator mps needs no peak."
            )
        found += diagnostics.in_sentences(self.diagnostics, settings)
        if not self._spec.cells[0].has_parameters_of(settings.fitted):
            found.append(
                "The truth is of another family, so the parameters have no true values: their "
                "bias, MSE and coverage are left empty."
            )
        return (
            found + self._about_quantities() + self._about_calibration() + self._about_revisions()
        )

    def _about_quantities(self) -> list[str]:
        settings, found = self._spec.settings, []
        means = [row for row in self.summary if (row["method"], row["measure"]) == ("mle", "mean")]
        used = {
            name: sum(x["used"] for x in means if x["quantity"] == name)
            for name in quantity_indices(settings)
        }
        for name, index in quantity_indices(settings).items():
            if index >= len(settings.fitted.free) and np.isnan(self._truths[:, index]).any():
                found.append(
                    f"A true value of {name} is undefined, or its integral did not meet its own "
                    "error estimate, so its bias, MSE and coverage are left empty."
                )
            if lost := max(used.values()) - used[name]:
                found.append(
                    f"The estimate of {name} is undefined in {lost:,} replication(s). Its means "
                    "are of the others, and its intervals count as misses there."
                )
        return found

    def _about_calibration(self) -> list[str]:
        spec = self._spec
        if "calibrated" not in spec.settings.methods:
            return []
        if provenance.lacks_constrained_fits(self._folder.manifest.get("environments", []), spec):
            return [
                "The calibrated rows hold profile intervals, but for the Weibull-geometric's "
                "parameters, quantiles and survival under a fixed plan."
            ]
        kinds = {cell.is_fixed for cell in spec.cells}
        choices = [for_a_study(spec.settings, kind) for kind in sorted(kinds)]
        if reason := choices[0].why_not:
            return [f"Where no table serves, the calibrated rows hold profile intervals: {reason}."]
        if not choices[0].constrained.any():
            return []
        where = "Where no table serves, the" if choices[-1].tabled.any() else "The"
        return [
            f"{where} calibrated rows come from {choices[0].simulations:,} simulations at the "
            "constrained fit, for each end in each replication."
        ]

    def _about_revisions(self) -> list[str]:
        parts = provenance.outdated(self._folder.manifest.get("environments", []), self._spec)
        if not parts:
            return []
        return [
            f"Another release produced the results of {', '.join(parts)}, and this one would give "
            "others. They are computed again if the study is extended."
        ]

    def _rows(self, cell: int, indices: Sequence[int], arrays: chunks.Arrays) -> Iterator[Row]:
        settings = self._spec.settings
        columns: dict[str, Any] = {
            "replication": indices,
            "status": [status_name(code) for code in arrays["status"].tolist()],
        }
        columns |= {
            name: arrays[name].tolist()
            for name in ("log_likelihood", *sorted(arrays))
            if name.startswith(("log_likelihood", "well_mixed", "importance_effective_size"))
            and "." not in name
        }
        for name in sorted(x for x in arrays if x.endswith("_status")):
            columns[name] = [status_name(code) for code in arrays[name].tolist()]
        columns["log_likelihood"] = [None if x != x else x for x in columns["log_likelihood"]]
        sets = {
            set_name(which, settings.fitted): index
            for index, which in enumerate(parameter_sets(settings.fitted))
        }
        names = settings.predictions.names if settings.predictions else ()
        targets = {name: index for index, name in enumerate(names)}
        places = {"joint": sets} | dict.fromkeys((*measures.PREDICTED, "time"), targets)
        for stored in sorted(name for name in arrays if "." in name):
            method, part = stored.rsplit(".", 1)
            for name, index in places.get(part, quantity_indices(settings)).items():
                values = arrays[stored][:, index].tolist()
                label = f"{name}:{method}:{_PARTS.get(part, part)}"
                columns[label] = [None if value != value else value for value in values]
        for name, values in ((name, _completed(arrays)[name].tolist()) for name in measures.COURSE):
            convert = int if name == "failures" else float
            columns[name] = [None if value != value else convert(value) for value in values]
        fixed = {"cell": cell} | self._spec.cells[cell].columns()
        return (
            fixed | dict(zip(columns, row, strict=True))
            for row in zip(*columns.values(), strict=True)
        )

    def replications(self) -> Iterator[Row]:
        """Give the rows of replications.csv, one at a time. What is unavailable is None."""
        self._folder.list_again()
        for cell in range(len(self._spec.cells)):
            for indices, arrays in self._folder.chunks(cell):
                yield from self._rows(cell, indices, arrays)

    def replay(self, cell: int, replication: int) -> tuple[Sample, Row]:
        """Compute one replication again, alone: its sample and its row. Both count from 0."""
        spec, settings = self._spec, self._spec.settings
        design = spec.cells[validation.whole("cell", cell, 0, len(spec.cells) - 1)]
        index = validation.whole("replication", replication, 0, spec.replications - 1)
        for sentence in self._about_revisions():
            logging.getLogger("wgjax").warning(sentence)
        rows, indices = spec.padded_length(design), [index]
        work = chunks.Work((design,), settings, spec.regions, self._device, rows=rows)
        (arrays,) = work.chunk([indices], [work.table() if work.needs_table else None])
        sample = chunks.replication_sample(design, index, settings, self._device)
        return sample, next(self._rows(cell, indices, arrays))
