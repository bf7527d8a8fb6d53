"""Read and write the study folder, format 1: `study.json`, and `chunks/CELL-START-STOP.npz`.

Everything else in the folder is derived from those. A change to either needs a new format number
and a migration; docs/reference/study-folder.md describes the format.

Results that must be computed again grow in a folder of the same form inside this one. Renaming it
from `recomputing` to `recomputed` makes it the one that counts, and its files are then moved up.

Every file is written atomically, under a lock. Only damaged chunks, partial files and replaced
results are deleted.
"""

import collections
import contextlib
import functools
import io
import json
import operator
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wgjax._errors import InputError
from wgjax._runtime.files import PARTIAL_SUFFIX, atomic_file
from wgjax._tasks.study.cells import digest
from wgjax._tasks.study.chunks import Arrays
from wgjax._tasks.study.lock import HOLDER, LOCK, locked
from wgjax._tasks.study.provenance import Provenance, differing, provenance_of
from wgjax._tasks.study.spec import Spec, read_spec
from wgjax._tasks.study.stored import is_same

FORMAT = 1
_GROWING, _WHOLE = "recomputing", "recomputed"


def _differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    names = []
    for key in old | new:
        before, now = old.get(key), new.get(key)
        if key == "model":
            names += [key] * (not is_same(before, now))
        elif key == "estimators":
            labels = (
                [x if isinstance(x, str) else x["python"] for x in each or ()]
                for each in (before, now)
            )
            names += [key] * (operator.ne(*labels) or not is_same(before, now))
        elif key == "prior_sets":
            names += [key] * (before != now)
        elif key == "quantities":  # Their order is that of the stored columns.
            names += [key] * (
                not is_same(*([[*x] for x in (each or {}).items()] for each in (before, now)))
            )
        elif isinstance(before, dict) and isinstance(now, dict):
            names += [f"{key}.{name}" for name in _differences(before, now)]
        elif key != "replications" and before != now:
            names.append(key)
    return names


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest: dict[str, Any] = {}

    def _current(self, name: str) -> Path:
        """Find a file. A run may have been stopped while it moved a whole successor up."""
        successor = self.path / _WHOLE / name
        return successor if successor.exists() else self.path / name

    @property
    def _manifest_path(self) -> Path:
        return self._current("study.json")

    @property
    def _chunks(self) -> Path:
        return self._current("chunks")

    def stored_spec(self) -> Spec:
        if not self._manifest_path.exists():
            raise InputError(f"{self.path} is not a study folder: it has no study.json")
        damaged = InputError(f"{self._manifest_path} is damaged; restore it, or use another folder")
        try:
            self.manifest = json.loads(self._manifest_path.read_text("utf-8"))
            version = self.manifest["format"]
        except (ValueError, KeyError, TypeError):
            raise damaged from None
        if version != FORMAT:
            raise InputError(
                f"{self.path} has format {version!r}, and this wgjax reads format "
                f"{FORMAT}: upgrade wgjax"
            )
        if "identity" not in self.manifest or not isinstance(self.manifest.get("settings"), dict):
            raise damaged
        return read_spec(self.manifest["settings"])

    def check_compatible(self, spec: Spec) -> None:
        """Refuse, without touching it, a folder that holds anything but a part of this study."""
        if not self._manifest_path.exists():
            entries = self.path.iterdir() if self.path.exists() else ()
            if any(
                entry.name not in (LOCK, HOLDER) and entry.suffix != PARTIAL_SUFFIX
                for entry in entries
            ):
                raise InputError(
                    f"{self.path} is not empty and holds no study; choose another folder"
                )
            return
        stored = self.stored_spec()
        if names := _differences(stored.to_mapping(), spec.to_mapping()):
            changed = bool(spec.code) and any(x.endswith(("model", "quantities")) for x in names)
            changed |= "estimators" in names and stored.estimator_names == spec.estimator_names
            raise InputError(
                f"{self.path} holds a study with other settings ({', '.join(names)}"
                f"{': the function has changed' * changed}); choose another folder"
            )
        reached = max((indices.stop for _, indices in self._all_files()), default=0)
        if spec.replications < reached:
            raise InputError(
                f"{self.path} holds a study of {reached} replications, which can be "
                "raised but not lowered"
            )

    @contextlib.contextmanager
    def writing(self, spec: Spec) -> Iterator[None]:
        self.path.mkdir(parents=True, exist_ok=True)
        with locked(self.path):
            self.check_compatible(spec)
            self._move_successor_up()
            for leftover in self.path.rglob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink()
            yield

    def begin(self, spec: Spec, device: str | None) -> None:
        """Make this the folder of `spec`, keeping what is stored."""
        settings = spec.to_mapping()
        fresh = {
            "format": FORMAT,
            "identity": digest(settings | {"replications": None}),
            "environments": [],
        }
        self.manifest = fresh | self.manifest | {"settings": settings}
        if spec.code:
            # As text, since they may be infinite. Opening the study must not need the function.
            found = spec.true_values(device)
            self.manifest["true_values"] = [" ".join(map(repr, row.tolist())) for row in found]
        self._save_manifest()
        self._chunks.mkdir(exist_ok=True)

    def successor(
        self, spec: Spec, provenance: Provenance, kept: list[str], device: str | None
    ) -> "Folder":
        """Give the folder for results made as `provenance` says, of which the parts `kept` come
        from here.

        One that an earlier run began in the same way is resumed.
        """
        new = Folder(self.path / _GROWING)
        inherited = [
            environment | {"methods": {part: provenance[part] for part in parts}}
            for environment in self.manifest["environments"]
            if (parts := [part for part in provenance_of(environment, spec) if part in kept])
        ]
        try:
            new.stored_spec()
            resumable = not differing(new.manifest["environments"], provenance, spec)
        except InputError:
            resumable = False
        if not resumable:
            shutil.rmtree(new.path, ignore_errors=True)
            new.path.mkdir()
            new.manifest = self.manifest | {"environments": inherited}
            if "calibrated" not in kept:
                new.manifest.pop("calibrations", None)
        new.begin(spec, device)
        for path, indices in new._all_files():
            if indices.stop > spec.replications:
                path.unlink()
        new.list_again()
        return new

    def replace_by_successor(self) -> None:
        (self.path / _GROWING).rename(self.path / _WHOLE)
        self._move_successor_up()
        self.stored_spec()

    def _move_successor_up(self) -> None:
        """Move a whole successor up. `_current` finds its files after any of these steps, and any
        can be repeated."""
        whole = self.path / _WHOLE
        if (whole / "chunks").exists():
            shutil.rmtree(self.path / "chunks", ignore_errors=True)
            (whole / "chunks").rename(self.path / "chunks")
        if (whole / "study.json").exists():
            (whole / "study.json").replace(self.path / "study.json")
        shutil.rmtree(whole, ignore_errors=True)
        self.list_again()

    def _save_manifest(self) -> None:
        with atomic_file(self._manifest_path) as file:
            json.dump(self.manifest, file, indent=2)
            file.write("\n")

    def note(self, section: str, entry: dict[str, Any]) -> None:
        """Add an entry to a section of `study.json`, unless it is there."""
        if entry not in self.manifest.setdefault(section, []):
            self.manifest[section].append(entry)
            self._save_manifest()

    def _stamp(self, cell: int, indices: range) -> np.ndarray:
        return np.array(
            [FORMAT, self.manifest["identity"], cell, indices.start, indices.stop], np.uint64
        )

    def write_chunk(self, cell: int, indices: range, arrays: Arrays) -> None:
        with atomic_file(
            self._chunks / f"{cell:05}-{indices.start:09}-{indices.stop:09}.npz", "wb"
        ) as file:
            # The stamp goes last, so a listing of the archive that stops short lacks it.
            np.savez(file, **arrays, stamp=self._stamp(cell, indices))  # type: ignore[arg-type]
        self.list_again()

    @functools.cached_property
    def _files(self) -> dict[int, list[tuple[Path, range]]]:
        """These are the chunks' files by cell, in order. They are listed once, and not for each of
        10,000 cells."""
        found = collections.defaultdict(list)
        for path in sorted(self._chunks.glob("*.npz")):
            if match := re.fullmatch(r"(\d{5})-(\d{9})-(\d{9})", path.stem):
                found[int(match[1])].append((path, range(int(match[2]), int(match[3]))))
        return found

    def list_again(self) -> None:
        self.__dict__.pop("_files", None)

    def _all_files(self) -> list[tuple[Path, range]]:
        self.list_again()
        return [file for files in self._files.values() for file in files]

    def _read(self, path: Path, cell: int, indices: range) -> Arrays | None:
        """Read a chunk, or give None if it is damaged, which the zip format's checksums reveal."""
        content = io.BytesIO(path.read_bytes())  # Failing to read is an error, not damage.
        try:
            arrays = dict(np.load(content, allow_pickle=False))
            sound = np.array_equal(arrays.pop("stamp"), self._stamp(cell, indices))
            sound &= {len(values) for values in arrays.values()} == {len(indices)}
        except Exception:  # Damage can surface anywhere in the zip or npy readers.
            sound = False
        return arrays if sound else None

    def chunks(
        self, cell: int, discard_damaged: bool = False, among: range | None = None
    ) -> Iterator[tuple[range, Arrays]]:
        """Give the cell's sound chunks in order, or those that hold any of `among`."""
        reached = 0
        for path, indices in self._files[cell]:
            apart = among and (indices.stop <= among.start or indices.start >= among.stop)
            if indices.start < reached or apart:
                continue
            if arrays := self._read(path, cell, indices):
                reached = indices.stop
                yield indices, arrays
            elif discard_damaged:
                path.unlink()
                self.list_again()

    def rows(self, cell: int, wanted: range) -> Arrays:
        """Give the results of some stored replications."""
        ranges, parts = zip(*self.chunks(cell, among=wanted), strict=True)
        within = slice(wanted.start - ranges[0].start, wanted.stop - ranges[0].start)
        common = [name for name in parts[0] if all(name in part for part in parts)]
        return {name: np.concatenate([part[name] for part in parts])[within] for name in common}

    def missing(self, cell: int, replications: int) -> list[range]:
        gaps, reached = [], 0
        for indices, _ in self.chunks(cell, discard_damaged=True):
            gaps.append(range(reached, indices.start))
            reached = indices.stop
        return [gap for gap in (*gaps, range(reached, replications)) if gap]
