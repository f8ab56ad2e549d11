"""Read a bundle, and notice any change to it. `docs/bundles.md` gives the format."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from lindir.errors import InputError
from lindir.estimation.scheme import MeasurementScheme
from lindir.estimation.shots import Registers
from lindir.ir import Program, parse_ir

FORMAT, VERSION = "lindir-bundle", 2
READABLE_VERSIONS = (1, 2)
MANIFEST, INDEX, PROBLEM, CIRCUITS = "manifest.json", "circuits.jsonl", "problem.lir", "circuits"
SHOTS, JOURNAL, LOCK = "shots.jsonl", "jobs.jsonl", ".lock"
FINISHED = "finished.lir"
"""The graphs that the circuits were drawn from, before any mitigation."""
NOISE = "shots-noise.json"
"""The error rates of the machine that took the stored shots, if it was noisy."""

_AGAIN = "Restore it, or lower the model again with the bundle's seed."


def checksum(data: bytes) -> str:
    """SHA-256, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


@dataclass(frozen=True)
class Entry:
    """One line of `circuits.jsonl`."""

    file: str
    time: float
    basis: str
    weight: float
    setting: int
    shots: int
    registers: Registers
    sha256: str
    weight_imag: float = 0.0
    copies: int = 1
    pooled: bool = False
    """Whether each shot is an independent sample, as it is of a program that draws for itself."""
    companions: Mapping[str, str] = field(default_factory=dict)

    def to_line(self) -> bytes:
        """Without the fields that have their usual values."""
        usual = {"weight_imag": 0.0, "copies": 1, "pooled": False, "companions": {}}
        kept = {k: v for k, v in vars(self).items() if k not in usual or v != usual[k]}
        return json.dumps(kept).encode() + b"\n"


class Bundle:
    """A folder of circuits, with all that is needed to turn their shots into values."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        where = self.path / MANIFEST
        if not where.is_file():
            raise InputError(
                f"{self.path} is not a bundle: it has no {MANIFEST}",
                "Write one with `lindir lower`.",
            )
        try:
            self.manifest: dict[str, Any] = json.loads(where.read_bytes())
            if self.manifest["format"] != FORMAT:
                raise ValueError(f"its format is not {FORMAT!r}")
            if (version := self.manifest["format_version"]) not in READABLE_VERSIONS:
                hint = "If a later lindir wrote it, upgrade."
                cause = f"{where} has format version {version}; this lindir reads 1 to {VERSION}"
                raise InputError(cause, hint)
            if self.manifest["sha256"] != seal(self.manifest):
                raise InputError(f"{where} has changed since the bundle was written", _AGAIN)
            self.scheme = MeasurementScheme.from_json(self.manifest)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{where} is damaged: {error!r}", _AGAIN) from None

    @property
    def study(self) -> MeasurementScheme:
        """The released name of `scheme`."""
        return self.scheme

    @property
    def seed(self) -> int:
        """The seed of its draws."""
        return int(self.manifest["seed"])

    @cached_property
    def entries(self) -> dict[str, Entry]:
        """The circuits, by their files' names."""
        lines = self.read(INDEX, self.manifest["checksums"][INDEX]).splitlines()
        return {entry.file: entry for entry in (Entry(**json.loads(line)) for line in lines)}

    def program(self, file: str = PROBLEM) -> Program:
        """The problem that the circuits were compiled from, or another of its files of IR text."""
        text = self.read(file, self.manifest["checksums"][file]).decode()
        return parse_ir(text, str(self.path / file))

    def read(self, name: str, sha256: str) -> bytes:
        """A file's content, which must be as it was written."""
        where = self.path / name
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"{self.path} lists the file {name!r}, which lies outside it")
        try:
            data = where.read_bytes()
        except FileNotFoundError:
            raise InputError(f"{where} is missing from the bundle", _AGAIN) from None
        if checksum(data) != sha256:
            raise InputError(f"{where} has changed since the bundle was written", _AGAIN)
        return data

    def verify(self) -> None:
        """Every circuit file is there, unchanged."""
        for entry in self:
            for name, sha256 in {entry.file: entry.sha256, **entry.companions}.items():
                self.read(name, sha256)

    def summary(self) -> str:
        """What it holds, and the error bars that this buys."""
        about, planned = self.manifest, self.manifest["plan"]
        files = "file" if len(self) == 1 else "files"
        lines = [
            f"{self.path}: {len(self):,} {files} for {about['target']}, "
            f"by {about['method']} with seed {self.seed}"
        ]
        for each in planned["plans"]:
            if not each["samples"]:
                lines.append(f"  t = {each['time']:g}: known without a device")
                continue
            line = f"  t = {each['time']:g}: {each['samples']:,} samples, each of about "
            line += f"{each['two_qubit_gates']:,.0f} two-qubit gates"
            if each.get("stderr_estimate") is not None:
                line += f"; standard error about {each['stderr_estimate']:.2g}"
            elif each["stderr_bound"] is not None:
                line += f"; standard error at most {each['stderr_bound']:.2g}"
            lines.append(line)
        if planned.get("total_hqc"):
            lines.append(f"  price: {planned['total_hqc']:,.0f} HQC")
        return "\n".join(lines)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries.values())

    def __len__(self) -> int:
        return int(self.manifest["files"])

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return self.summary()


def seal(manifest: Mapping[str, Any]) -> str:
    """The checksum of what an estimate depends on. The rest of a manifest is only a record."""
    vital = [manifest[key] for key in ("target", "seed", "settings", "quantities", "checksums")]
    recorded = [manifest[key] for key in ("method", "files", "options")]
    return checksum(json.dumps(vital + recorded).encode())
