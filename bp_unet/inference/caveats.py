"""What every output says about how far its estimates can be trusted."""

import pandas as pd

from bp_unet.inference.doubt import typical_error
from bp_unet.model_info import ModelInfo

NOT_A_DEVICE = "Research software, not a medical device."
SIMULATED = "This model was trained on simulated data: its estimates say nothing about a real person."
LEAKY = (
    "This model was validated on the subjects that it trained on, so for a new person its errors are larger "
    "than its intervals say."
)
OFFSET = (
    "This model takes no cuff readings itself, so each reading is applied as an offset. "
    "That may be no better than the reading alone; `--model pretrained` has a network for cuff readings, "
    "which follows change better."
)
FEW_BEATS_S = 4.0  # a shorter window holds only a few beats; a stream gives one only for a block that short
FEW_BEATS = (
    f"An estimate from under {FEW_BEATS_S:g} s of PPG rests on little: a few beats at most. "
    "A longer recording gives a steadier one."
)
_BEFORE_CUFF = "Estimates before the first cuff reading are uncalibrated. "
_OLDER_THAN_FITTED = 1.5  # times the oldest calibration that the intervals were fitted on
_COHORTS_NAMED = 3


def _is_leaky(info: ModelInfo) -> bool:
    return info.provenance.get("split_by") == "window"


def uncalibrated_caveat(info: ModelInfo) -> str:
    if not (error := typical_error(info)):
        return "This model stores no measure of its error, so its estimates have no interval."
    sbp, dbp, mean = error
    subjects = f"{info.intervals['subjects']} {'simulated ' if info.simulated else ''}subjects"
    unseen = "" if _is_leaky(info) else " that the model did not train on"
    sensor = info.learnt_from.get("sensor")
    opening = f"With {sensor}, an" if sensor else "An"
    return (
        f"{opening} uncalibrated estimate is typically off by {sbp:.0f} mmHg for SBP, {dbp:.0f} for DBP and "
        f"{mean:.0f} for MAP (mean absolute error on {subjects}{unseen})."
    )


def sensor_caveat(info: ModelInfo) -> str:
    """Which sensors the stated errors hold for; "" for a model that records nothing of its training.

    A model cannot tell a strange sensor from its signal, so this is always said.
    """
    cohorts = list(info.learnt_from.get("cohorts") or info.provenance.get("cohort_medians", ()))
    if info.simulated or not (cohorts or info.learnt_from.get("sensor")):
        return ""
    named = ", ".join(map(str, cohorts[:_COHORTS_NAMED])) + (" and others" * (len(cohorts) > _COHORTS_NAMED))
    sensor = info.learnt_from.get("sensor") or f"the sensors of its training data ({named})"
    judged = " as judged by a cuff," if info.learnt_from.get("reference") == "cuff" else ""
    return (
        f"This model's error and intervals{',' * bool(judged)}{judged} hold for {sensor}. On other sensors, "
        "the shipped model was no better than a constant. The remedy is a cuff reading (--cuff), or "
        "fine-tuning on your sensor (experiment=adapt)."
    )


def model_caveats(info: ModelInfo) -> list[str]:
    """The sentences that hold for anything that this model estimates."""
    sentences = [SIMULATED if info.simulated else "", sensor_caveat(info), LEAKY if _is_leaky(info) else ""]
    return [sentence for sentence in sentences if sentence]


def caveats(info: ModelInfo, cuff_info: ModelInfo, table: pd.DataFrame) -> list[str]:
    """The sentences that apply to the estimates in `table`."""
    good = table[table["ok"]]
    methods = set(good["calibration"])
    oldest_s = cuff_info.intervals.get("calibrated", {}).get("oldest_seen_s", float("inf"))
    extrapolated = (
        f"Intervals were fitted on calibrations up to {oldest_s / 60:.0f} min old; for older ones they are "
        "extrapolated."
    )
    applies = {
        _BEFORE_CUFF * (len(methods) > 1) + uncalibrated_caveat(info): "none" in methods,
        OFFSET: "offset" in methods,
        FEW_BEATS: ((good["end_s"] - good["start_s"]).round(3) < FEW_BEATS_S).any(),
        extrapolated: good["calibration_age_s"].max() > _OLDER_THAN_FITTED * oldest_s,
    }
    return [*model_caveats(info), *(sentence for sentence, is_true in applies.items() if is_true)]
