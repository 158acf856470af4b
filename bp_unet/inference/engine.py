"""Frames and cuff readings in, checked estimates out: the one path behind predict, stream and evaluate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bp_unet.inference.backend import NETWORK_KINDS, Backend
from bp_unet.inference.calibration.base import Anchor, Calibration
from bp_unet.inference.calibration.network import NetworkCalibration
from bp_unet.inference.calibration.offset import OffsetCalibration
from bp_unet.inference.calibration.personal import PersonalCalibration
from bp_unet.inference.doubt import Evidence, assess, check_intervals
from bp_unet.inference.frames import Frames
from bp_unet.inference.measuring import RawEstimates, measure_estimator, measure_network
from bp_unet.inference.refusals import refusal_reasons
from data_prep.cuff import cuff_map

# ModelInfo.kind -> its way of calibrating, from the backend of that kind and the definition of MAP.
_CALIBRATIONS: dict[str, Callable[[Any, str], Calibration]] = {
    "wave": lambda network, method: OffsetCalibration(partial(measure_network, network, map_method=method)),
    "classic": lambda estimator, _: OffsetCalibration(partial(measure_estimator, estimator)),
    "calibrated": NetworkCalibration,
    "personal": lambda estimator, _: PersonalCalibration(estimator),
}


@dataclass
class Estimates:
    """One entry a frame. Numbers are NaN where `reason` is not empty."""

    pressures: np.ndarray  # [frames, 3]: SBP, DBP, MAP
    hr: np.ndarray
    low: np.ndarray  # the 90 % interval, in the shape of `pressures`
    high: np.ndarray
    p_low: np.ndarray  # the probability that MAP is under 65 mmHg
    age_s: np.ndarray  # of the newest reading used; NaN if uncalibrated
    reason: np.ndarray
    wave: np.ndarray | None  # [frames, samples]; None from a classic method

    @classmethod
    def refused(cls, reason: np.ndarray, samples: int | None) -> "Estimates":
        triples = {name: np.full((len(reason), 3), np.nan) for name in ("pressures", "low", "high")}
        singles = {name: np.full(len(reason), np.nan) for name in ("hr", "p_low", "age_s")}
        wave = None if samples is None else np.full((len(reason), samples), np.nan, np.float32)
        return cls(**triples, **singles, reason=reason.astype(object), wave=wave)

    def put(self, rows: np.ndarray, other: "Estimates") -> None:
        for name, values in vars(other).items():
            if values is not None:
                getattr(self, name)[rows] = values


def _evidence(raw: RawEstimates, frames: Frames, anchors: Sequence[Anchor], known: np.ndarray) -> Evidence:
    """The estimates beside the newest reading that each was given."""
    reading_s = np.array([np.nan, *(anchor.time_s for anchor in anchors)])[known]
    reading = np.array([np.full(3, np.nan), *(anchor.pressures for anchor in anchors)])[known]
    return Evidence(raw.pressures, raw.hr, frames.end_s - reading_s, reading, known)


class Engine:
    """Runs one model. Every frame is estimated on its own, so batching never changes a result.

    `prefiltered` says that the PPG has been through the model's filter already.
    """

    def __init__(self, backend: Backend, prefiltered: bool = False, map_method: str | None = None) -> None:
        self.backend, self.info = backend, backend.info
        check_intervals(self.info)
        self.gives_wave = self.info.kind in NETWORK_KINDS
        self._filter = "none" if prefiltered else self.info.ppg_filter
        self._calibration = _CALIBRATIONS[self.info.kind](backend, map_method or self.info.map_method)
        self.method = self._calibration.name

    def anchors(self, frames: Frames, times_s: np.ndarray, pressures: np.ndarray) -> list[Anchor | None]:
        """Tie each reading to its frame. None where the model can make nothing of that frame.

        `pressures` is [frames, 3]: SBP, DBP, and MAP or NaN where the cuff gave none.
        """
        with np.errstate(all="ignore"):
            seen = self._calibration.observe(self._filtered(frames), pressures)
        completed = [np.array([sbp, dbp, cuff_map(sbp, dbp, mean)]) for sbp, dbp, mean in pressures]
        return [
            Anchor(float(time_s), reading, values) if np.isfinite(values).all() else None
            for time_s, reading, values in zip(times_s, completed, seen, strict=True)
        ]

    def estimate(
        self, frames: Frames, anchors: Sequence[Anchor] = (), known: np.ndarray | None = None
    ) -> Estimates:
        """Frame i is calibrated by the first `known[i]` of `anchors`, which are in order of time."""
        known = np.zeros(len(frames), int) if known is None else known
        frames = self._filtered(frames)
        with np.errstate(all="ignore"):  # whatever overflows is refused below
            raw = self._calibration.estimate(frames, anchors, known)
            reason = refusal_reasons(raw, frames)
            evidence = _evidence(raw, frames, anchors, known)
            doubt = assess(self.info, evidence)
        reason[(known < self._calibration.readings_needed) & (reason != "")] = "needs_cuff"

        estimates = Estimates(
            raw.pressures, raw.hr, doubt.low, doubt.high, doubt.p_low, evidence.age_s, reason, raw.wave
        )
        refused = np.flatnonzero(reason != "")
        samples = None if raw.wave is None else raw.wave.shape[1]
        estimates.put(refused, Estimates.refused(reason[refused], samples))
        return estimates

    def _filtered(self, frames: Frames) -> Frames:
        if self._filter == "none":
            return frames
        from data_prep.signals.filters import apply_filter  # slow to import, and rarely needed

        filtered = [apply_filter(self._filter, ppg, self.info.fs) for ppg in frames.ppg]
        return replace(frames, ppg=np.array(filtered, np.float32))
