"""Reading a prepared data set. Nothing is held open, so a Dataset can be pickled and forked."""

import json
import os
from collections.abc import Callable, Sequence
from functools import cached_property
from io import BufferedReader
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from data_prep.dataset.format import (
    CHANNELS,
    FORMAT_VERSION,
    INDEX,
    MANIFEST,
    SAMPLE_BYTES,
    SPLITS,
    UNFINISHED,
    sha256_of,
    shard_name,
)
from data_prep.errors import InputError
from data_prep.people import PERSON_FIELDS

_REPAIR = "Copy the data set again, or run `bp-unet prepare` with --overwrite."


def _read_manifest(path: Path) -> dict[str, Any]:
    if not (path / MANIFEST).is_file():
        if (path / UNFINISHED).exists():
            raise InputError(f"{path} is unfinished. Run the same `bp-unet prepare` command to resume it.")
        problem = f"is not a data set: it has no {MANIFEST}" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give a folder that `bp-unet prepare` wrote.")
    manifest = json.loads((path / MANIFEST).read_bytes())
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {manifest['format_version']}; this bp-unet reads up to "
            f"{FORMAT_VERSION}. Upgrade bp-unet."
        )
    return manifest


class Dataset:
    """A folder written by `bp-unet prepare`. Text columns of `windows` and `stretches` are categorical."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        try:
            self.manifest = _read_manifest(self.path)
            settings = self.manifest["settings"]
            self.fs = float(self.manifest["fs"])
            self.simulated = bool(self.manifest["simulated"])
            self.window_samples = int(settings["window_samples"])
            self.ppg_filter = str(settings["filter"])
            self.map_method = str(settings["map_method"])
            self.split_by = str(settings["split_by"])
            self.reference = str(self.manifest.get("reference", "arterial"))  # or "cuff", or "both"
            shards = self.manifest["shards"]
            self._files = {INDEX: self.manifest["index"]} | {shard_name(n): s for n, s in enumerate(shards)}
            sizes = {name: int(entry["bytes"]) for name, entry in self._files.items()}
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.path / MANIFEST} is damaged. {_REPAIR}") from error
        self._stamps = {name: self._stamp(name, size) for name, size in sizes.items()}
        self._verified: set[str] = set()
        self._folder = self.path.resolve()  # stays right if the working directory changes

    def _stamp(self, name: str, size: int) -> int:
        if not (self.path / name).is_file():
            raise InputError(f"{self.path / name} is missing. {_REPAIR}")
        status = (self.path / name).stat()
        if status.st_size != size:
            raise InputError(f"{self.path / name} is damaged: it should have {size} bytes. {_REPAIR}")
        return status.st_mtime_ns

    def _open(self, name: str) -> BufferedReader:
        """Refuses a file that was replaced since, in which the old index would point at other signal."""
        file = open(f"{self._folder}/{name}", "rb")  # noqa: SIM115
        if os.fstat(file.fileno()).st_mtime_ns != self._stamps[name]:
            file.close()
            raise InputError(f"{self.path / name} changed while it was being read. Run the command again.")
        return file

    def _check(self, name: str) -> None:
        if name not in self._verified and sha256_of(self._folder / name) != self._files[name].get("sha256"):
            raise InputError(f"{self.path / name} is damaged: its checksum has changed. {_REPAIR}")
        self._verified.add(name)

    def verify(self, report: Callable[[float, float], None] | None = None) -> None:
        """Raise unless every file has the checksum in the manifest."""
        for done, name in enumerate(self._files, 1):
            self._check(name)
            if report:
                report(done, len(self._files))

    def _table(self, name: str) -> dict[str, np.ndarray]:
        """The columns of a table of the index; none, if an older format lacks it."""
        self._check(INDEX)
        with self._open(INDEX) as raw, h5py.File(raw, "r") as file:
            return {
                key: column.asstr()[:] if column.dtype.kind == "O" else column[:]
                for key, column in file.get(name, {}).items()
            }

    @cached_property
    def subjects(self) -> pd.DataFrame:
        """identity, cohort, subject, split. The split is "mixed" where windows were split."""
        return pd.DataFrame(self._table("subjects"))[["identity", "cohort", "subject", "split"]]

    @cached_property
    def records(self) -> pd.DataFrame:
        """identity, cohort, subject, record, times_known, and start_unix_s, which is NaN where unknown."""
        table = self._table("records")
        owners = self.subjects.iloc[table["subject"]].drop(columns="split").reset_index(drop=True)
        return owners.assign(
            record=table["name"],
            times_known=table["times_known"] if "times_known" in table else self._times_known_by_notes(table),
            start_unix_s=table.get("start_unix_s", np.nan),
        )

    def _times_known_by_notes(self, records: dict[str, np.ndarray]) -> list[bool]:
        """Format 1 says only in a note that a record's times are made up."""
        made_up = {
            name.rpartition("/")[2]
            for note, names in self.manifest.get("notes", {}).items()
            if "times are not real" in note
            for name in names
        }
        return [name.rpartition("/")[2] not in made_up for name in records["name"]]

    @cached_property
    def readings(self) -> pd.DataFrame:
        """identity, record, time_s, sbp, dbp, map of each cuff reading, indexed as `windows().reading` says.

        `record` is the first that it labels. `time_s` is NaN without a time, and `map` if the cuff gave none.
        """
        table = self._table("readings")
        owners = self.records.iloc[table.get("record", np.empty(0, int))][["identity", "record"]]
        values = {name: table.get(name, np.empty(0)) for name in ("time_s", "sbp", "dbp", "map")}
        return owners.reset_index(drop=True).assign(**values).rename_axis("reading")

    @cached_property
    def people(self) -> pd.DataFrame:
        """age, sex, height_cm, weight_kg and bmi as numbers, then the user's other columns, by identity.

        A subject of whom nothing is known has no row.
        """
        table, names = self._table("people"), self._table("people_columns").get("name", PERSON_FIELDS)
        columns = {name: table.get(str(number), np.nan) for number, name in enumerate(names)}
        people = pd.DataFrame(columns, index=pd.Index(self.subjects.identity))
        return people.where(people != "").dropna(how="all")

    @cached_property
    def _marks(self) -> dict[tuple[str, str], np.ndarray]:
        marks = np.split(self._table("fingerprints")["mark"], np.cumsum(self._table("records")["marks"])[:-1])
        return dict(zip(zip(self.records.identity, self.records.record, strict=True), marks, strict=True))

    def fingerprints(self, identity: str, record: str) -> np.ndarray:
        return self._marks[identity, record]

    @property
    def examples(self) -> dict[str, np.ndarray]:
        """A few kept windows and a few of each reason: reason, ppg [rows, samples] and abp."""
        return self._table("examples")

    def _names(self, record: np.ndarray, columns: Sequence[str]) -> dict[str, Any]:
        return {name: pd.Categorical(self.records[name]).take(record) for name in columns}

    @cached_property
    def stretches(self) -> pd.DataFrame:
        """identity, record, start_s, samples, has_ecg, has_abp of each stretch of good signal."""
        table = self._table("stretches")
        facts = {name: table[name] for name in ("start_s", "samples", "has_ecg")}
        facts["has_abp"] = table["abp_byte"] >= 0
        return pd.DataFrame(self._names(table["record"], ("identity", "record")) | facts)

    @cached_property
    def _windows(self) -> pd.DataFrame:
        table = self._table("windows")
        columns = self._names(table["record"], ("identity", "cohort", "subject", "record"))
        columns["split"] = pd.Categorical.from_codes(table["split"], list(SPLITS))
        columns["start_s"] = table["start_s"]
        columns["reason"] = pd.Categorical.from_codes(table["reason"], self._table("reasons")["name"])
        columns |= {name: table[name] for name in ("stretch", "offset", "sbp", "dbp", "map", "lag_s")}
        for name, in_format_1 in (("reading", -1), ("samples", self.window_samples)):
            columns[name] = table.get(name, np.full(len(table["record"]), in_format_1, np.int32))
        return pd.DataFrame(columns, copy=False)

    def windows(self, split: str = "all") -> pd.DataFrame:
        """Kept and rejected windows, by subject, record and time. A row's index is the same in any split."""
        if split not in (*SPLITS, "all"):
            raise InputError(f"There is no split {split!r}. Use {', '.join(SPLITS)} or all.")
        return self._windows.copy() if split == "all" else self._windows[self._windows.split == split]

    @cached_property
    def _places(self) -> np.ndarray:
        """[stretches, 5]: shard, samples, and the byte at which each channel starts."""
        table = self._table("stretches")
        return np.stack([table["shard"], table["samples"], *(table[f"{c}_byte"] for c in CHANNELS)], axis=1)

    def read(
        self, stretch: int, start: int = 0, stop: int | None = None, channels: Sequence[str] = ("ppg", "abp")
    ) -> np.ndarray:
        """float32 [channels, samples] of a stretch, cut short at its end. A channel it lacks is NaN."""
        if stretch < 0 or start < 0:
            raise IndexError(f"no signal at stretch {stretch}, sample {start}; a rejected window has none")
        shard, samples, *bytes_in = self._places[stretch].tolist()
        stop = samples if stop is None else min(stop, samples)
        signals = np.empty((len(channels), max(stop - start, 0)), "<f4")
        with self._open(shard_name(shard)) as file:
            for signal, channel in zip(signals, channels, strict=True):
                first = bytes_in[CHANNELS.index(channel)]
                if first < 0:
                    signal[:] = np.nan
                    continue
                file.seek(first + SAMPLE_BYTES * start)
                if file.readinto(signal.data) != signal.nbytes:
                    raise InputError(f"{file.name} is damaged: it ends early. {_REPAIR}")
        return signals
