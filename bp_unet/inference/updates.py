"""What a stream gives out: batches of windows inside, single updates or one table outside."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from bp_unet.inference.engine import Estimates
from bp_unet.model_info import PRESSURES


@dataclass(frozen=True)
class Update:
    """One window of a stream: an attribute for each column of `pressure.csv`, and `abp`, its wave."""

    start_s: float
    end_s: float
    sbp: float
    dbp: float
    map: float
    hr: float
    ok: bool
    reason: str
    sbp_low: float
    sbp_high: float
    dbp_low: float
    dbp_high: float
    map_low: float
    map_high: float
    calibration: str  # "none", or how the readings were used: "network", "offset" or "personal"
    calibration_age_s: float
    simulated_model: bool
    p_low: float  # the probability that MAP is under 65 mmHg; NaN if the model gives none
    abp: np.ndarray


COLUMNS = tuple(field.name for field in fields(Update) if field.name != "abp")


@dataclass(frozen=True)
class Rows:
    """Consecutive windows of one length."""

    columns: dict[str, np.ndarray]
    ppg: np.ndarray | None  # [windows, samples]; None where it is missing
    abp: np.ndarray  # the same shape; NaN where refused

    def updates(self) -> Iterator[Update]:
        waves = self.abp if self.ppg is None else self.abp.copy()  # a gap's NaN is a view, of any length
        rows = zip(*(self.columns[name].tolist() for name in COLUMNS), waves, strict=True)
        return (Update(*row) for row in rows)


def to_columns(
    start_s: np.ndarray, end_s: np.ndarray, found: Estimates, method: str, simulated: bool
) -> dict[str, np.ndarray]:
    columns = {"start_s": start_s.round(4), "end_s": end_s.round(4), "hr": found.hr.round(1)}
    for at, name in enumerate(PRESSURES):
        columns[name] = found.pressures[:, at].round(2)
        columns[f"{name}_low"] = found.low[:, at].round(2)
        columns[f"{name}_high"] = found.high[:, at].round(2)
    return columns | {
        "ok": found.reason == "",
        "reason": found.reason,
        "calibration": np.array(["none", method], object)[np.isfinite(found.age_s).astype(int)],
        "calibration_age_s": found.age_s.round(2),
        "simulated_model": np.full(len(start_s), simulated),
        "p_low": found.p_low.round(3),
    }


def to_table(batches: Sequence[dict[str, np.ndarray]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([batch[name] for batch in batches]) for name in COLUMNS})
