"""A graph on a data set, through Predictor: the inputs that it sees, and its error on validation subjects."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from onnx import ModelProto

from bp_unet.deploy.runtime import Arrays, GraphNetwork
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.provenance import is_intact
from bp_unet.scoring.cuff_schedule import VALIDATION_EVERY_S, draw_schedule, require_real_times
from bp_unet.scoring.errors import Unanswered, absolute_errors, is_answered
from bp_unet.scoring.naive import HELD_WORDS, MEDIAN_WORDS, training_medians
from bp_unet.scoring.on_dataset import predict_windows, window_seconds
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.signals.pressure import window_pressures

CALIBRATION_WINDOWS = 512
VALIDATION_WINDOWS = 5000
MAX_LOST_SHARE = 0.01  # of the windows that the float model answers
UNSCORED = "the model gives no plausible pressure on any validation window"
NAMES = list(PRESSURES)

Report = Callable[[float, float], None]


class Sample:
    """At most `limit` kept windows of a split; for a calibrated network, those that follow a reading."""

    def __init__(self, dataset: Dataset, split: str, info: ModelInfo, limit: int) -> None:
        self.dataset, self.info, self.readings = dataset, info, None
        windows = dataset.windows(split)
        windows = windows[windows["reason"] == ""]
        if info.readings and len(windows):
            require_real_times(dataset, windows)
            schedule = draw_schedule(windows, VALIDATION_EVERY_S, window_seconds(dataset))
            self.readings = schedule.readings
            held = {f"held_{name}": values for name, values in zip(NAMES, schedule.held.T, strict=True)}
            windows = windows.assign(**held)[schedule.scorable]
        if windows.empty:
            raise InputError(
                f"{dataset.path} has no usable window in its {split} split. Export calibrates int8 on train "
                "and scores on val, never on test: give a data set that has them."
            )
        self.windows = windows.sample(min(limit, len(windows)), random_state=0).sort_index()

    def estimate(self, network: GraphNetwork, report: Report | None = None) -> np.ndarray:
        """[windows, 3]; NaN where Predictor refuses the network's answer."""
        found = pd.DataFrame(np.nan, self.windows.index, NAMES)
        done = 0
        for part in predict_windows(Predictor(network), self.dataset, self.windows, self.readings):
            found.loc[part.index] = part.pressures
            done += len(part.index)
            if report:
                report(done, len(found))
        return found.to_numpy()

    def inputs(self, model: ModelProto) -> list[Arrays]:
        """The batches that Predictor feeds the whole graph: filtered, of its length, with its readings."""
        batches: list[Arrays] = []
        self.estimate(GraphNetwork(model, self.info, lambda inputs, _: batches.append(inputs), whole=True))
        return batches

    def naive(self) -> dict[str, np.ndarray]:
        """The answer to beat, by its name; nothing for a model that does not record its training data."""
        if self.readings is not None:
            return {HELD_WORDS: self.windows[[f"held_{name}" for name in NAMES]].to_numpy()}
        if not is_intact(self.info.provenance):
            return {}
        return {MEDIAN_WORDS: training_medians(self.info.provenance, self.windows)}


@dataclass(frozen=True)
class Scores:
    """SBP, DBP and MAP in mmHg, on the windows that every row answers."""

    mae: dict[str, np.ndarray]  # by row name
    int8_shift: np.ndarray | None  # how far int8 moves an estimate from float32's, on average
    windows: int
    subjects: int
    unanswered: dict[str, int]  # by row name
    simulated: bool


def score(sample: Sample, estimates: dict[str, np.ndarray]) -> Scores | None:
    """None if there is no window that all of `estimates` answer."""
    rows = estimates | sample.naive()
    answered = {name: is_answered(values) for name, values in rows.items()}
    common = np.all(list(answered.values()), axis=0)
    if not common.any():
        return None

    def apart(values: np.ndarray, others: np.ndarray) -> np.ndarray:
        return absolute_errors(values, others, unanswered=Unanswered.LEFT_OUT)[common].mean(axis=0)

    return Scores(
        mae={name: apart(values, sample.windows[NAMES].to_numpy(float)) for name, values in rows.items()},
        int8_shift=apart(rows["int8"], rows["float32"]) if len(estimates) > 1 else None,
        windows=int(common.sum()),
        subjects=sample.windows["identity"][common].nunique(),
        unanswered={name: int((~ok).sum()) for name, ok in answered.items()},
        simulated=sample.dataset.simulated,
    )


def guard_int8(scores: Scores | None, max_increase_mmhg: float) -> None:
    """Raise if int8 is worse than float32 by more than is allowed, in error or in windows answered."""
    if scores is None:
        raise InputError(f"int8 cannot be checked: {UNSCORED}. Train for longer, or export without --int8.")
    before, after = scores.mae["float32"], scores.mae["int8"]
    grown = [
        f"{name.upper()} from {old:.2f} to {new:.2f} mmHg (by {new - old:.3f})"
        for name, old, new in zip(NAMES, before, after, strict=True)
        if new - old > max_increase_mmhg
    ]
    if grown:
        raise InputError(
            f"int8 raises the validation MAE of {' and of '.join(grown)}, where {max_increase_mmhg:g} is "
            "allowed. Nothing was written. Export without --int8, or raise --max-mae-increase."
        )
    lost = scores.unanswered["int8"] - scores.unanswered["float32"]
    if lost > max(1, MAX_LOST_SHARE * (scores.windows + lost)):
        raise InputError(
            f"int8 gives no plausible pressure on {lost:,} validation windows more than float32 does, of "
            f"{scores.windows + lost:,}. Nothing was written. Export without --int8."
        )


class PressureGaps:
    """Collects the graph's own SBP, DBP and MAP minus the beat-wise values of the same wave."""

    def __init__(self, info: ModelInfo) -> None:
        self._info, self._gaps = info, [np.empty((0, len(NAMES)))]

    def watch(self, inputs: Arrays, outputs: Arrays) -> None:
        if "sbp" in outputs:
            beat_wise = window_pressures(outputs["abp"][:, 0], self._info.fs, self._info.map_method)
            self._gaps.append(np.hstack([outputs[name] for name in NAMES]) - beat_wise[:, :3])

    def found(self) -> np.ndarray:
        """[windows, 3], for the windows that hold a whole beat."""
        gaps = np.concatenate(self._gaps)
        return gaps[np.isfinite(gaps).all(axis=1)]
