"""One recording, from its samples to the files of the output folder."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bp_unet.inference.cuff import Reading
from bp_unet.inference.driving import drive
from bp_unet.inference.predictor import Predictor
from bp_unet.inference.stream import MAX_DAYS
from bp_unet.inference.updates import Rows, to_table
from bp_unet.predict import wave_file
from bp_unet.predict.episodes import Rules
from bp_unet.predict.summary import summarise
from bp_unet.predict.trend import build_trend
from data_prep.atomic import atomic_folder
from data_prep.errors import InputError
from data_prep.recording import Block, Recording
from data_prep.text.tables import write_csv


@dataclass
class RecordingJob:
    """`events` are the recording's blocks, and perhaps cuff readings that turn up among them."""

    predictor: Predictor
    recording: Recording
    events: Iterable[Block | Reading]
    cuff: list[Reading] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        name = self.recording.path
        if self.recording.duration_s > MAX_DAYS * 86_400:
            raise InputError(
                f"{name} spans {self.recording.duration_s / 86_400:.0f} days, and the limit is "
                f"{MAX_DAYS}. Check its time stamps, or split it."
            )
        self._stream = self.predictor.stream(self.recording.fs, self.cuff)

    def all_notes(self) -> list[str]:
        """What has been assumed or passed over so far."""
        read = [f"{self.recording.name}: {note}." for note in self.recording.notes]
        return self.notes + read + self._stream.notes

    def rows(self) -> Iterator[Rows]:
        return drive(self._stream, self._watched_events(), str(self.recording.path))

    def _watched_events(self) -> Iterator[Block | Reading]:
        """`events`, with live readings noted, and with invalid ECG where a block has none."""
        for event in self.events:
            if isinstance(event, Reading):
                self.cuff = sorted([*self.cuff, event], key=lambda reading: reading.time_s)
            elif event.ecg is None:
                event = replace(event, ecg=np.broadcast_to(np.float32(np.nan), len(event.ppg)))
            yield event

    def write(
        self, out: Path, overwrite: bool, reference: list[Reading], rules: Rules, seen: Callable[[Rows], None]
    ) -> dict[str, Any]:
        """Fill the folder `out`, and give its summary.json. `seen` is told of each batch as it is done."""
        from bp_unet.predict.plot import write_plot  # matplotlib is slow to import
        from bp_unet.predict.summary_page import write_page

        recording, gives_wave = self.recording, self.predictor.engine.gives_wave
        with atomic_folder(out, overwrite) as folder:
            wave, batches = wave_file.WaveFile(folder, recording.fs), []
            for rows in self.rows():
                batches.append(rows.columns)
                if gives_wave:
                    wave.append(rows)
                seen(rows)
            table = to_table(batches)
            summary = summarise(
                table, recording, self.predictor, self.cuff, reference, rules, self.all_notes()
            )
            write_csv(table, folder / "pressure.csv")
            (folder / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
            if gives_wave:
                wave.finish(summary["cautions"])
            trend = build_trend(table, recording.start_time, self.cuff, reference)
            write_plot(folder / "plot.png", summary, trend, wave.example)
            write_page(folder / "summary.html", summary, trend, recording.start_time, rules)
        if not gives_wave:
            wave_file.remove_earlier(out)
        return summary
