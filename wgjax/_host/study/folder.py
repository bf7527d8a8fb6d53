"""The study folder, format 1: `study.json`, and `chunks/CELL-START-STOP.npz`.

Everything else in the folder is derived from those. A change to either needs a new format
number and a migration; docs/studies.md describes the format.
"""

import contextlib
import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wgjax._errors import InputError
from wgjax._host.files import PARTIAL_SUFFIX, atomic_file
from wgjax._host.study.chunks import Arrays
from wgjax._host.study.spec import Spec, digest, read_spec

FORMAT = 1
_LOCK = ".lock"


def _differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    names = []
    for key, value in old.items():
        if isinstance(value, dict):
            names += [f"{key}.{name}" for name in _differences(value, new[key])]
        elif key != "replications" and value != new[key]:
            names.append(key)
    return names


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self._manifest_path, self._chunks = path, path / "study.json", path / "chunks"
        self.manifest: dict[str, Any] = {}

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
            if any(entry.name != _LOCK and entry.suffix != PARTIAL_SUFFIX for entry in entries):
                raise InputError(
                    f"{self.path} is not empty and holds no study; choose another folder"
                )
            return
        stored = self.stored_spec()
        if names := _differences(stored.to_mapping(), spec.to_mapping()):
            raise InputError(
                f"{self.path} holds a study with other settings "
                f"({', '.join(names)}); choose another folder"
            )
        reached = max((indices.stop for _, indices in self._files("*")), default=0)
        if spec.replications < reached:
            raise InputError(
                f"{self.path} holds a study of {reached} replications, which can be "
                "raised but not lowered"
            )

    @contextlib.contextmanager
    def writing(self, spec: Spec) -> Iterator[None]:
        import filelock

        self.path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path / _LOCK, blocking=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"another run is writing to {self.path}") from None
        try:
            self.check_compatible(spec)
            for leftover in self.path.rglob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink()
            settings = spec.to_mapping()
            fresh = {
                "format": FORMAT,
                "identity": digest(settings | {"replications": None}),
                "environments": [],
            }
            self.manifest = fresh | self.manifest | {"settings": settings}
            self._save_manifest()
            self._chunks.mkdir(exist_ok=True)
            yield
        finally:
            lock.release()

    def _save_manifest(self) -> None:
        with atomic_file(self._manifest_path) as file:
            json.dump(self.manifest, file, indent=2)
            file.write("\n")

    def record(self, section: str, entry: dict[str, Any]) -> None:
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

    def _files(self, cells: str) -> Iterator[tuple[Path, range]]:
        for path in sorted(self._chunks.glob(f"{cells}-*.npz")):
            if match := re.fullmatch(r"\d+-(\d{9})-(\d{9})", path.stem):
                yield path, range(int(match[1]), int(match[2]))

    def chunks(self, cell: int, discard_damaged: bool = False) -> Iterator[tuple[range, Arrays]]:
        """The cell's sound chunks in order. The zip format's checksums reveal damage."""
        reached = 0
        for path, indices in self._files(f"{cell:05}"):
            if indices.start < reached:
                continue
            content = io.BytesIO(path.read_bytes())  # Failing to read is an error, not damage.
            try:
                arrays = dict(np.load(content, allow_pickle=False))
                sound = np.array_equal(arrays.pop("stamp"), self._stamp(cell, indices))
                sound &= {len(values) for values in arrays.values()} == {len(indices)}
            except Exception:  # Damage can surface anywhere in the zip or npy readers.
                sound = False
            if sound:
                reached = indices.stop
                yield indices, arrays
            elif discard_damaged:
                path.unlink()

    def missing(self, cell: int, replications: int, discard_damaged: bool = False) -> list[range]:
        gaps, reached = [], 0
        for indices, _ in self.chunks(cell, discard_damaged):
            gaps.append(range(reached, indices.start))
            reached = indices.stop
        return [gap for gap in (*gaps, range(reached, replications)) if gap]
