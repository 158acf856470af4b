"""One recording, from its samples to the files of the output folder."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bp_unet.inference.cuff import Reading
from bp_unet.inference.driving import drive
from bp_unet.inference.person import Person
from bp_unet.inference.predictor import Predictor
from bp_unet.inference.stream import MAX_DAYS
from bp_unet.inference.updates import Rows, to_table
from bp_unet.predict import wave_file
from bp_unet.predict.cuff_file import read_readings
from bp_unet.predict.episodes import Rules
from bp_unet.predict.summary import summarise
from bp_unet.predict.trend import build_trend
from data_prep.atomic import atomic_folder
from data_prep.errors import InputError
from data_prep.recording import Block, Recording
from data_prep.text.times import DAY_S
from data_prep.text.writing import write_csv


@dataclass(frozen=True)
class PredictOptions:
    """What the command was told, apart from its recordings and how to read them."""

    predictor: Predictor
    rules: Rules
    cuff: Path | None = None
    reference: Path | None = None
    start_time: datetime | None = None
    person: Person | None = None
    overwrite: bool = False

    @property
    def required_roles(self) -> tuple[str, ...]:
        return tuple(self.predictor.info.channels)

    @property
    def roles(self) -> tuple[str, ...]:
        return (*self.required_roles, "acc")


class RecordingJob:
    """`events` are the recording's blocks, and perhaps cuff readings that turn up among them.

    `batch_name` is what the recording is called among several, whose readings share one table.
    """

    def __init__(
        self,
        options: PredictOptions,
        recording: Recording,
        events: Iterable[Block | Reading],
        batch_name: str | None = None,
    ) -> None:
        if recording.duration_s > MAX_DAYS * DAY_S:
            raise InputError(
                f"{recording.path} spans {recording.duration_s / DAY_S:.0f} days, and the limit is "
                f"{MAX_DAYS}. Check its time stamps, or split it."
            )
        if (options.cuff or options.reference) and not recording.times_known:
            raise InputError(
                f"{recording.path} does not say when its segments were recorded, so no reading can be "
                "placed among them. Leave out --cuff and --reference."
            )
        recording.start_time = options.start_time or recording.start_time
        self.options, self.recording, self._events = options, recording, events
        self._notes: list[str] = []
        self._cuff, self._reference = (
            read_readings(path, recording, self._notes, batch_name) if path else []
            for path in (options.cuff, options.reference)
        )
        in_file = recording.person if options.predictor.info.person else {}
        self._stream = options.predictor.stream(
            recording.fs, self._cuff, {**in_file, **(options.person or {})}
        )

    def notes(self) -> list[str]:
        """What has been assumed or passed over so far."""
        read = [f"{self.recording.name}: {note}." for note in self.recording.notes]
        return self._notes + read + self._stream.notes

    def rows(self) -> Iterator[Rows]:
        return drive(self._stream, self._watched_events(), str(self.recording.path))

    def _watched_events(self) -> Iterator[Block | Reading]:
        """The events, with live readings noted, and with invalid ECG where a block lacks it."""
        needs_ecg = "ecg" in self.options.required_roles
        for event in self._events:
            if isinstance(event, Reading):
                self._cuff = sorted([*self._cuff, event], key=lambda reading: reading.time_s)
            elif needs_ecg and event.ecg is None:
                event = replace(event, ecg=np.broadcast_to(np.float32(np.nan), len(event.ppg)))
            yield event

    def write(self, out: Path, seen: Callable[[Rows], None] = lambda rows: None) -> dict[str, Any]:
        """Fill the folder `out`, and give its summary.json. `seen` is told of each batch as it is done."""
        from bp_unet.predict.plot import write_plot  # matplotlib is slow to import
        from bp_unet.predict.summary_page import write_page

        recording, predictor, rules = self.recording, self.options.predictor, self.options.rules
        with atomic_folder(out, self.options.overwrite) as folder:
            wave, batches = wave_file.WaveFile(folder, recording.fs), []
            for rows in self.rows():
                batches.append(rows.columns)
                if predictor.engine.gives_wave:
                    wave.append(rows)
                seen(rows)
            table = to_table(batches)
            summary = summarise(table, recording, predictor, self._cuff, self._reference, rules, self.notes())
            write_csv(table, folder / "pressure.csv")
            (folder / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
            if predictor.engine.gives_wave:
                wave.finish(summary["cautions"])
            trend = build_trend(table, recording.start_time, self._cuff, self._reference)
            write_plot(folder / "plot.png", summary, trend, wave.example)
            write_page(folder / "summary.html", summary, trend, recording.start_time, rules)
            # What is left of an earlier wave would pass for part of this one.
            earlier_wave = wave_file.files_in(out) - wave_file.files_in(folder)
        for name in earlier_wave:
            (out / name).unlink(missing_ok=True)
        return summary
