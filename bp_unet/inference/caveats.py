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
    "That may be no better than the reading alone; a calibrated model follows change better."
)


def uncalibrated_caveat(info: ModelInfo) -> str:
    if not (error := typical_error(info)):
        return "This model stores no measure of its error, so its estimates have no interval."
    sbp, dbp, mean = error
    subjects = f"{info.intervals['subjects']} {'simulated ' if info.simulated else ''}subjects"
    return (
        f"An uncalibrated estimate is typically off by {sbp:.0f} mmHg for SBP, {dbp:.0f} for DBP and "
        f"{mean:.0f} for MAP (mean absolute error on {subjects}"
        f"{')' if _leaky(info) else ' that the model did not train on)'}."
    )


def _leaky(info: ModelInfo) -> bool:
    return info.provenance.get("split_by") == "window"


def caveats(info: ModelInfo, cuff_info: ModelInfo, table: pd.DataFrame) -> list[str]:
    """The sentences that apply to the estimates in `table`."""
    methods = set(table["calibration"][table["ok"]])
    oldest_s = cuff_info.intervals.get("calibrated", {}).get("oldest_seen_s", float("inf"))
    before_cuff = "Estimates before the first cuff reading are uncalibrated. " if len(methods) > 1 else ""
    applies = {
        SIMULATED: info.simulated,
        before_cuff + uncalibrated_caveat(info): "none" in methods,
        LEAKY: _leaky(info),
        OFFSET: "offset" in methods,
        f"Intervals were fitted on calibrations up to {oldest_s / 60:.0f} min old; for older ones they are "
        "extrapolated.": table["calibration_age_s"].max() > 1.5 * oldest_s,
    }
    return [sentence for sentence, true in applies.items() if true]
