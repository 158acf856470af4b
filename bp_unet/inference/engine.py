"""Frames and cuff readings in, checked estimates out: the one path behind predict, stream and evaluate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bp_unet.inference.backend import (
    NETWORK_KINDS,
    NO_READING_AGE_S,
    Backend,
    Estimator,
    Network,
    PersonalEstimator,
)
from bp_unet.inference.doubt import check_intervals, half_widths
from bp_unet.inference.frames import Frames, cover, fit_length
from data_prep.signals.pressure import window_pressures

BATCH = 32  # larger batches leave the cache and run slower
# Wide enough for shock and hypertensive crisis: these catch a model's failures, not a patient's.
PLAUSIBLE = {"sbp": (35, 300), "dbp": (10, 200), "pulse": (5, 200), "hr": (20, 250)}
MIN_PERSONAL_READINGS = 3  # to fit a line and have some check on it
_METHODS = {"calibrated": "network", "personal": "personal"}


@dataclass(frozen=True)
class Anchor:
    """A cuff reading with what the model saw at the time."""

    time_s: float
    pressures: np.ndarray  # SBP, DBP, MAP
    seen: np.ndarray  # by method: the PPG window, the uncalibrated pressures, or the personal measure


@dataclass
class Estimates:
    """One entry a frame. Numbers are NaN where `reason` is not empty."""

    pressures: np.ndarray  # [frames, 3]: SBP, DBP, MAP
    hr: np.ndarray
    half_width: np.ndarray  # [frames, 3]
    age_s: np.ndarray  # of the newest reading used; NaN if uncalibrated
    reason: np.ndarray
    wave: np.ndarray | None  # [frames, samples]; None from a classic method

    @classmethod
    def refused(cls, reason: np.ndarray, samples: int | None) -> "Estimates":
        def blank(*shape: int) -> np.ndarray:
            return np.full((len(reason), *shape), np.nan)

        wave = None if samples is None else np.full((len(reason), samples), np.nan, np.float32)
        return cls(blank(3), blank(), blank(3), blank(), reason.astype(object), wave)

    def put(self, rows: np.ndarray, other: "Estimates") -> None:
        for name, values in vars(other).items():
            if values is not None:
                getattr(self, name)[rows] = values


def _plausible(pressures: np.ndarray, hr: np.ndarray) -> np.ndarray:
    sbp, dbp, mean = pressures.T
    values = {"sbp": sbp, "dbp": dbp, "pulse": sbp - dbp, "hr": hr}
    within = [(low <= values[name]) & (values[name] <= high) for name, (low, high) in PLAUSIBLE.items()]
    return np.all([*within, dbp <= mean, mean <= sbp], axis=0)


class Engine:
    """Runs one model. Every frame is estimated on its own, so batching never changes a result.

    `prefiltered` says that the PPG has been through the model's filter already.
    """

    def __init__(self, backend: Backend, prefiltered: bool = False, map_method: str | None = None) -> None:
        self.backend, self.info = backend, backend.info
        check_intervals(self.info)
        self.gives_wave = self.info.kind in NETWORK_KINDS
        self.method = _METHODS.get(self.info.kind, "offset")
        self._filter = "none" if prefiltered else self.info.ppg_filter
        self._map_method = map_method or self.info.map_method

    def anchors(self, frames: Frames, times_s: np.ndarray, pressures: np.ndarray) -> list[Anchor | None]:
        """Tie each reading to its frame. None where the model can make nothing of that frame."""
        if self.method == "offset":
            seen = self.estimate(frames).pressures
        elif self.method == "personal":
            frames = self._filtered(frames)
            seen = cast(PersonalEstimator, self.backend).measure(frames.ppg, frames.ecg)
        else:
            seen = np.stack([self._window_of(ppg) for ppg in self._filtered(frames).ppg])
        return [
            Anchor(float(time_s), reading, values) if np.isfinite(values).all() else None
            for time_s, reading, values in zip(times_s, pressures, seen, strict=True)
        ]

    def estimate(
        self, frames: Frames, anchors: Sequence[Anchor] = (), known: np.ndarray | None = None
    ) -> Estimates:
        """Frame i is calibrated by the first `known[i]` of `anchors`, which are in order of time."""
        known = np.zeros(len(frames), int) if known is None else known
        frames = self._filtered(frames)
        age_s = frames.end_s - np.array([np.nan, *(anchor.time_s for anchor in anchors)])[known]
        with np.errstate(all="ignore"):  # whatever overflows is refused below
            wave = self._waves(frames, anchors, known) if self.gives_wave else None
            pulses = frames.ppg if wave is None else wave[:, frames.scored]
            measured = window_pressures(pulses, self.info.fs, self._map_method)
            pressures = measured[:, :3] if self.gives_wave else self._classic(frames, anchors, known)
            reason = np.where(np.isfinite(pressures).all(axis=1), "", "no_estimate").astype(object)
            if self.method == "offset" and known.any():
                _add_offsets(pressures, wave, anchors, known)
        hr = measured[:, 3]
        reason[(reason == "") & ~_plausible(pressures, hr)] = "implausible"
        if frames.ecg is not None:
            reason[~(np.ptp(frames.ecg, axis=1) > 0)] = "ecg_missing"
        if self.method == "personal":
            reason[(known < MIN_PERSONAL_READINGS) & (reason != "")] = "needs_cuff"
        estimates = Estimates(pressures, hr, half_widths(self.info, age_s), age_s, reason, wave)
        refused = np.flatnonzero(reason != "")
        estimates.put(refused, Estimates.refused(reason[refused], None if wave is None else wave.shape[1]))
        return estimates

    def _filtered(self, frames: Frames) -> Frames:
        if self._filter == "none":
            return frames
        from data_prep.signals.filters import apply_filter  # slow to import, and rarely needed

        filtered = [apply_filter(self._filter, ppg, self.info.fs) for ppg in frames.ppg]
        return replace(frames, ppg=np.array(filtered, np.float32))

    def _window_of(self, ppg: np.ndarray) -> np.ndarray:
        return fit_length(ppg[None], self.info.window_samples, self.info.fs)[0]

    def _waves(self, frames: Frames, anchors: Sequence[Anchor], known: np.ndarray) -> np.ndarray:
        network, info = cast(Network, self.backend), self.info
        signals = frames.ppg[:, None] if frames.ecg is None else np.stack([frames.ppg, frames.ecg], axis=1)

        def run(windows: np.ndarray) -> np.ndarray:
            waves = []
            for first in range(0, len(windows), BATCH):
                rows = slice(first, first + BATCH)
                inputs = {name: windows[rows, at : at + 1] for at, name in enumerate(info.channels)}
                if self.method == "network":
                    inputs |= _cuff_inputs(
                        inputs["ppg"], frames.end_s[rows], anchors, known[rows], info.readings
                    )
                waves.append(network(inputs)[:, 0])
            return np.concatenate(waves, dtype=np.float32)

        return cover(run, signals, info.window_samples, info.fs)

    def _classic(self, frames: Frames, anchors: Sequence[Anchor], known: np.ndarray) -> np.ndarray:
        if self.method != "personal":
            return np.array(cast(Estimator, self.backend).pressures(frames.ppg, frames.ecg), float)
        estimator = cast(PersonalEstimator, self.backend)
        measures = estimator.measure(frames.ppg, frames.ecg)
        seen, readings = np.array([a.seen for a in anchors]), np.array([a.pressures for a in anchors])
        pressures = np.full((len(frames), 3), np.nan)
        for count in np.unique(known[known > 0]):
            rows = known == count
            pressures[rows] = estimator.from_readings(measures[rows], seen[:count], readings[:count])
        return pressures


def _cuff_inputs(
    ppg: np.ndarray, end_s: np.ndarray, anchors: Sequence[Anchor], known: np.ndarray, slots: int
) -> dict[str, np.ndarray]:
    """With no reading yet, every slot holds the frame's own PPG and is marked unused."""
    cuff_ppg = np.repeat(ppg, slots, axis=1)
    cuff = np.tile(np.array([120, 80, NO_READING_AGE_S], np.float32), (len(ppg), slots, 1))
    for count in np.unique(known[known > 0]):
        rows = known == count
        for slot in range(slots):
            anchor = anchors[count - 1 - slot if slot < count else count - 1]
            cuff_ppg[rows, slot] = anchor.seen
            cuff[rows, slot, :2] = anchor.pressures[:2]
            if slot < count:
                cuff[rows, slot, 2] = end_s[rows] - anchor.time_s
    return {"cuff_ppg": cuff_ppg, "cuff": cuff}


def _add_offsets(
    pressures: np.ndarray, wave: np.ndarray | None, anchors: Sequence[Anchor], known: np.ndarray
) -> None:
    """Move SBP and DBP each by the model's error at the last reading, and MAP and the wave with them."""
    offsets = np.array([(0, 0), *((a.pressures - a.seen)[:2] for a in anchors)])[known]
    sbp, dbp = pressures[:, :1], pressures[:, 1:2]
    gain = 1 + (offsets[:, :1] - offsets[:, 1:]) / (sbp - dbp)
    shift = dbp + offsets[:, 1:] - gain * dbp
    pressures[:] = gain * pressures + shift
    if wave is not None:
        wave *= gain.astype(np.float32)
        wave += shift.astype(np.float32)
