"""The figures of one recording, as summary.json holds them and the page and the terminal show them."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any

import pandas as pd

from bp_unet.inference.caveats import NOT_A_DEVICE
from bp_unet.inference.cuff import Reading
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES
from bp_unet.predict.episodes import (
    LOW_PROBABILITY,
    Rules,
    by_minute,
    day_and_night,
    find_episodes,
    uses_p_low,
)
from bp_unet.predict.spot_checks import score_reference
from data_prep.recording import Recording

FORMAT_VERSION = 1
UTC_NOTE = "Clock times are in UTC. For day and night in local time, pass --start with its UTC offset."


def summarise(
    table: pd.DataFrame,
    recording: Recording,
    predictor: Predictor,
    cuff: list[Reading],
    reference: list[Reading],
    rules: Rules,
    notes: Sequence[str],
) -> dict[str, Any]:
    """Plain JSON values. `notes` are those of reading the files and pairing the cuff readings."""
    info, good = predictor.info, table[table["ok"]]
    seconds = (table["end_s"] - table["start_s"]).groupby(table["reason"]).sum().round(1)
    # A level that jumps at the first reading would pass for a dip or an episode, so the two never mix.
    calibrated = good[good["calibration"] != "none"]
    basis = calibrated if len(calibrated) else good
    minutes, start = by_minute(basis), recording.start_time
    rhythm = day_and_night(minutes, start, rules) if start else None
    in_utc = start and start.tzinfo == UTC and rhythm and (rhythm["day"] or rhythm["night"])
    simulated = ["The recording is simulated."] if recording.simulated else []
    scores = score_reference(table, reference, cuff, info.provenance.get("median", {}))
    unscored = [
        f"{r['source']}: not scored, as {r['not_scored']}." for r in scores["readings"] if r["not_scored"]
    ]
    if rules.low_probability != LOW_PROBABILITY and len(minutes) and not uses_p_low(minutes, rules):
        notes = [*notes, f"--low-probability was not used: {info.name} gives no p_low."]
    return {
        "format_version": FORMAT_VERSION,
        "recording": recording.name,
        "start_time": recording.start_text if start else None,
        "duration_s": float(table["end_s"].iloc[-1]),
        "model": info.name,
        "simulated_model": info.simulated,
        "estimated_s": float(seconds.get("", 0)),
        "refused_s": seconds.drop("", errors="ignore").sort_values(ascending=False).to_dict(),
        "calibration": predictor.cuff_engine.method if len(calibrated) else "none",
        "figures_from_s": float(basis["start_s"].iloc[0]) if len(basis) else None,
        "median": basis[[*PRESSURES, "hr"]].median().round(1).to_dict() if len(basis) else None,
        "rules": vars(rules) | {"night": "{:%H:%M}-{:%H:%M}".format(*rules.night)},
        "low_by": "p_low" if uses_p_low(minutes, rules) else "map",
        "episodes": find_episodes(minutes, rules),
        "day_and_night": rhythm,
        "reference": scores if reference else None,
        "notes": [*notes, *unscored, *([UTC_NOTE] if in_utc else [])],
        "cautions": [*predictor.cautions(table), *simulated, NOT_A_DEVICE],
    }


def duration_text(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def headline(summary: dict[str, Any]) -> tuple[str, str]:
    """The median pressure, and how much of the recording stands behind it."""
    refused = ", ".join(f"{why} {duration_text(seconds)}" for why, seconds in summary["refused_s"].items())
    share = summary["estimated_s"] / summary["duration_s"]
    coverage = f"Estimated {share:.0%} of {duration_text(summary['duration_s'])}."
    coverage += f" Refused: {refused}." if refused else ""
    if not summary["median"]:
        return "No pressure could be estimated", coverage
    state = "uncalibrated" if summary["calibration"] == "none" else "calibrated"
    return "Median {sbp:.0f}/{dbp:.0f} mmHg, MAP {map:.0f}, {0}".format(state, **summary["median"]), coverage


def reference_table(reference: dict[str, Any]) -> tuple[str, list[str], list[list[str]]]:
    """The title, header and rows of the errors against reference readings."""
    title = f"Error in mmHg against {reference['scored']} of {len(reference['readings'])} reference readings"
    header = ["", "mean", "SD", "MAE", f"MAE of {reference['naive']}", "ratio"]
    digits = {"me": "+.1f", "sd": ".1f", "mae": ".1f", "naive_mae": ".1f", "mae_ratio": ".2f"}
    rows = [
        [name.upper(), *("-" if errors[key] is None else format(errors[key], f) for key, f in digits.items())]
        for name, errors in reference["errors"].items()
    ]
    return title, header, rows
