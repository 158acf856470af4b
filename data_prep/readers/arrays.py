"""A recording as whole NumPy arrays: `bp_unet.read`."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from html import escape
from pathlib import Path

import numpy as np

from data_prep.errors import InputError, as_arguments, names_arguments
from data_prep.readers.in_memory import MAX_SAMPLES
from data_prep.readers.opening import open_recording
from data_prep.readers.request import ReadOptions
from data_prep.recording import Recording

_UNITS = {"ppg": "any", "abp": "mmHg", "ecg": "as stored", "acc": "g"}
_CELL_STYLE = 'style="text-align:left;padding:2px 10px"'
_PREVIEW_S = 8.0
_PREVIEW_PIXELS = (320, 36)


def _preview(values: np.ndarray, fs: float) -> str:
    """A small picture of the first seconds that have samples. Acceleration is shown by its magnitude."""
    first = int(np.isfinite(values).reshape(len(values), -1).all(axis=1).argmax())
    shown = values[first : first + round(_PREVIEW_S * fs)]
    shown = np.linalg.norm(shown, axis=1) if shown.ndim == 2 else shown
    width, height = _PREVIEW_PIXELS
    at = np.flatnonzero(np.isfinite(shown))[:: max(1, len(shown) // (2 * width))]
    if len(at) < 2:
        return ""
    heights = (shown[at].max() - shown[at]) / (np.ptp(shown[at]) or 1) * (height - 2) + 1
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(at * width / len(shown), heights, strict=True))
    line = f'<polyline points="{points}" fill="none" stroke="currentColor"/>'
    return f'<svg width="{width}" height="{height}">{line}</svg>'


@dataclass(frozen=True, eq=False, repr=False)
class Signals:
    """A recording's signals as float32 arrays of one length, sampled at `fs` Hz. Missing samples are NaN."""

    name: str
    fs: float
    ppg: np.ndarray  # rises with each pulse
    abp: np.ndarray | None = None  # mmHg
    ecg: np.ndarray | None = None
    acc: np.ndarray | None = None  # [samples, 3], in g
    channels: dict[str, str] = field(default_factory=dict)  # the file's name for each signal
    start_time: datetime | None = None
    subject: str | None = None
    notes: list[str] = field(default_factory=list)  # what was assumed or left out
    person: dict[str, float | str] = field(default_factory=dict)  # age, sex and so on, as the file has them

    @property
    def duration_s(self) -> float:
        return len(self.ppg) / self.fs

    def _title(self) -> str:
        subject = f", subject {self.subject}" if self.subject else ""
        return f"{self.name}: {self.duration_s:,.1f} s at {self.fs:.6g} Hz{subject}"

    def _present(self) -> dict[str, np.ndarray]:
        return {role: values for role in _UNITS if (values := getattr(self, role)) is not None}

    def __repr__(self) -> str:
        title = f"<Signals {self._title()}; {', '.join(self._present())}>"
        return "\n".join([title, *(f"  note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        headings = ("signal", "in the file", "unit", "missing", f"first {_PREVIEW_S:g} s")
        rows = ["".join(f"<th {_CELL_STYLE}>{heading}</th>" for heading in headings)]
        for role, values in self._present().items():
            name, missing = escape(self.channels.get(role, "")), f"{np.isnan(values).mean():.1%}"
            cells = (f"<code>.{role}</code>", name, _UNITS[role], missing, _preview(values, self.fs))
            rows.append("".join(f"<td {_CELL_STYLE}>{cell}</td>" for cell in cells))
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"<div><b>{escape(self._title())}</b><table>{table}</table><ul>{notes}</ul></div>"


def _whole_signals(recording: Recording) -> dict[str, np.ndarray]:
    """Each signal from the first sample to the last, with NaN in the gaps so that an index is a time."""
    samples = round(recording.duration_s * recording.fs)
    if samples > MAX_SAMPLES:
        raise InputError(
            f"{recording.path} spans {recording.duration_s / 3600:,.0f} h, or with its gaps {samples:,} "
            f"samples, and the limit is {MAX_SAMPLES:,}. Split it, or give it to `predict` or `prepare`."
        )
    signals = {
        role: np.full((samples, 3) if role == "acc" else samples, np.nan, np.float32)
        for role in recording.channels
    }
    for block in recording.blocks():
        first = round(block.start_s * recording.fs)
        for role, whole in signals.items():
            if (values := getattr(block, role)) is not None:
                whole[first : first + len(values)] = values[: samples - first]
    return signals


@names_arguments()
def read(
    path: Path | str,
    fs: float | None = None,
    *,
    ppg: str | None = None,
    abp: str | None = None,
    ecg: str | None = None,
    acc: str | None = None,
    abp_unit: str | None = None,
    ppg_polarity: str = "auto",
) -> Signals:
    """Read a recording in any supported format into NumPy arrays.

    Args:
        path: A file, a WFDB record's name, a folder with one record, or `FILE#N` for the Nth of many.
        fs: The sampling rate in Hz, for a file that gives none.
        ppg: The name of the PPG's channel, where it is not recognised or there are several.
        abp: The same for the arterial pressure.
        ecg: The same for the ECG.
        acc: The accelerometer's channels as "X,Y,Z", or "none" to leave it out.
        abp_unit: "mmHg" or "kPa", for a file that gives none.
        ppg_polarity: "upright" or "inverted", to say how the file holds the PPG; by default it is judged.

    Returns:
        The signals `.ppg`, `.abp` (mmHg), `.ecg` and `.acc` (three columns, in g), all at `.fs` Hz. One that
        the file lacks is None, and gaps are NaN. `.notes` lists whatever had to be assumed, and `.person`
        holds any age, sex and size that the file gives.

    Raises:
        InputError: If the file cannot be read. The message names the cause and the fix.

    Examples:
        >>> recording = bp_unet.read("demo/ppg.csv")
        >>> estimate = bp_unet.load().predict(recording.ppg, recording.fs, acc=recording.acc)
    """
    options = ReadOptions(fs, ppg, abp, ecg, abp_unit, ppg_polarity, acc)
    named = [role for role in ("abp", "ecg") if getattr(options, role)]
    recording = open_recording(path, options, roles=tuple(_UNITS), required=named)
    signals = _whole_signals(recording)
    return Signals(
        recording.name,
        recording.fs,
        signals["ppg"],
        signals.get("abp"),
        signals.get("ecg"),
        signals.get("acc"),
        recording.channels,
        recording.start_time,
        recording.subject,
        [as_arguments(note, asdict(options)) for note in recording.notes],
        recording.person,
    )
