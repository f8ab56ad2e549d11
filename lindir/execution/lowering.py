"""Draw circuits, emit them, and stream them into a bundle."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from lindir.cost import mean_counts
from lindir.estimation.scheme import MeasurementScheme, Setting
from lindir.sampling import Ensemble, derive_seed

from .backend import CircuitBackend, Emitted, FileBackend, ProgramBackend
from .bundle import CIRCUITS, FORMAT, INDEX, MANIFEST, VERSION, Entry, checksum, seal
from .workers import Progress, Workers, chunks

_CHUNK_BYTES = 4e6
_CHUNK_FILES = 256

_Written = tuple[list[bytes], dict[str, bytes]]
"""Lines of the index, and the files that the worker could not write itself."""


@dataclass(frozen=True)
class Lowering:
    """A scheme's ensembles, on their way to one backend."""

    backend: FileBackend
    scheme: MeasurementScheme
    ensembles: Sequence[Ensemble]

    def write(
        self,
        folder: Path,
        texts: Mapping[str, str],
        record: Mapping[str, Any],
        workers: Workers,
        progress: Progress,
    ) -> None:
        """Fill a staged folder. `texts` are its files of IR, and `record` says how it was made."""
        total = sum(setting.files or setting.samples for setting in self.scheme.settings)
        digest, done = hashlib.sha256(), 0
        progress("lowering", done, total)
        with workers.pool(threads=False) as pool, (folder / INDEX).open("wb") as index:
            for lines, files in pool.results(self._tasks(folder if pool.shares_files else None)):
                _store(files, folder)
                index.writelines(lines)
                digest.update(b"".join(lines))
                progress("lowering", done := done + len(lines), total)
        files = {name: text.encode() for name, text in texts.items() if text}
        _store(files, folder)
        manifest = {
            "format": FORMAT,
            "format_version": VERSION,
            **record,
            "files": total,
            **self.scheme.to_json(),
            "checksums": {
                INDEX: digest.hexdigest(),
                **{n: checksum(data) for n, data in files.items()},
            },
        }
        (folder / MANIFEST).write_text(json.dumps(manifest | {"sha256": seal(manifest)}, indent=1))

    def _tasks(self, folder: Path | None) -> Iterator[partial[_Written]]:
        backend = self.backend
        if not backend.is_portable:  # writing files needs no device
            backend = replace(backend, device=None)  # type: ignore[call-arg]
        for number, setting in enumerate(self.scheme.settings):
            ensemble = self.ensembles[number]
            task = _Task(number, setting, ensemble, folder)
            if isinstance(backend, ProgramBackend):
                for copy in range(setting.files or 1):
                    yield partial(task.program, backend, copy)
            elif isinstance(backend, CircuitBackend):
                size = backend.file_size(mean_counts(ensemble.root, backend.gates))
                files = setting.files or setting.samples
                for draws in chunks(files, min(_CHUNK_BYTES / size, _CHUNK_FILES)):
                    yield partial(task.circuits, backend, draws)


@dataclass(frozen=True)
class _Task:
    """The files of one setting, for a worker to emit."""

    number: int
    setting: Setting
    ensemble: Ensemble
    folder: Path | None

    def circuits(self, backend: CircuitBackend, draws: range) -> _Written:
        lines, files = [], dict[str, bytes]()
        for index in draws:
            circuit = self.ensemble.draw(index)
            stem, emitted = f"{self.number:03}-{index:06}", backend.emit(circuit)
            entry = self._entry(stem, backend.suffix, emitted, circuit.weight, files)
            lines.append(entry.to_line())
        return lines, files

    def program(self, backend: ProgramBackend, copy: int) -> _Written:
        """Further copies of a program get seeds of their own, so that they draw other circuits."""
        ensemble, stem, files = self.ensemble, f"{self.number:03}", dict[str, bytes]()
        if copy:
            ensemble = replace(ensemble, seed=derive_seed(ensemble.seed, "copy", copy))
            stem += f"-{copy}"
        entry = self._entry(stem, backend.suffix, backend.emit(ensemble), ensemble.weight, files)
        return [entry.to_line()], files

    def _entry(
        self, stem: str, suffix: str, emitted: Emitted, weight: complex, unwritten: dict[str, bytes]
    ) -> Entry:
        contents = {suffix: emitted.data, **emitted.companions}
        files = {f"{CIRCUITS}/{stem}{ending}": data for ending, data in contents.items()}
        if self.folder:
            _store(files, self.folder)
        else:
            unwritten.update(files)
        (file, sha256), *companions = ((name, checksum(data)) for name, data in files.items())
        setting, weight = self.setting, weight / self.setting.share
        return Entry(
            file,
            setting.time,
            setting.basis,
            weight.real + 0.0,
            self.number,
            setting.shots * (setting.samples // setting.files if setting.files else 1),
            emitted.registers,
            sha256,
            weight.imag,
            setting.copies,
            setting.pooled,
            dict(companions),
        )


def _store(files: Mapping[str, bytes], folder: Path) -> None:
    for name, data in files.items():
        (folder / name).write_bytes(data)
