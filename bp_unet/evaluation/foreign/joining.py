"""Another tool's table of predictions, joined to a data set's windows.

A table alone can hold only the windows that its tool did well on. Once joined, it is scored like a model:
on every window of the split, against the data set's references, and as the naive answer where it has no row.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bp_unet.evaluation.comparison import FITTED_BASELINES, NO_ROW, REFERENCE_MEDIAN, TRAINING_MEDIAN
from bp_unet.evaluation.predictions_file import HIGHS, LOWS, SAME_REFERENCE_MMHG, is_calibrated
from bp_unet.evaluation.sources import Terms
from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.scoring.cuff_labels import is_cuff_labelled
from bp_unet.scoring.errors import is_answered
from bp_unet.scoring.on_dataset import RecordEstimates
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import record_codes
from data_prep.errors import InputError
from data_prep.text.ids import NameIndex

SAME_START_S = 0.1  # a tool may round its times to a tenth of a second
LEAST_JOINED_SHARE = 0.5  # of a table's rows. With fewer, it was made on other windows than the data set's
_OTHER_REFERENCE_MMHG = 1.0  # on average: more than rounding
_LEAST_AGE_SHARE = 0.8  # of the mean age of the schedule's readings. A tool's own may be a little younger
_MEDIANS = (TRAINING_MEDIAN, REFERENCE_MEDIAN)


def _respelt(names: pd.Series, known: pd.Series, are_files: bool = False) -> pd.Series:
    """Each name as the data set spells it, where it fits one of the `known`: 7 may be 007."""
    spellings = known.unique().tolist()
    index = NameIndex([spelling] for spelling in spellings)
    found = {name: index.find_file(name) if are_files else index.find(name) for name in names.unique()}
    return names.map({name: spellings[at[0]] if len(at) == 1 else name for name, at in found.items()})


def with_names_of(rows: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    return rows.assign(
        subject=_respelt(rows["subject"], dataset.subjects["subject"]),
        record=_respelt(rows["record"], dataset.records["record"], are_files=True),
    )


def _name_codes(rows: pd.DataFrame, windows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Numbers for the rows and the windows, which are equal where they name the same subject and record."""
    is_identity = rows["subject"].isin(windows["identity"].unique()).any()
    columns = {"subject": "identity" if is_identity else "subject"}  # the table's, to the data set's
    if rows["cohort"].isin(windows["cohort"].unique()).all():
        columns["cohort"] = "cohort"
    if (rows["record"] != "").all():
        columns["record"] = "record"
    theirs = windows[list(columns.values())].set_axis(list(columns), axis=1)
    names = pd.concat([rows[list(columns)].astype(str), theirs.astype(str)])
    codes = names.groupby(list(columns), sort=False).ngroup().to_numpy()
    return codes[: len(rows)], codes[len(rows) :]


def _row_of_each_window(rows: pd.DataFrame, windows: pd.DataFrame) -> np.ndarray:
    """The position in `rows` that holds each window's estimate, or -1.

    Within a subject and record, a window is found by its start, and failing that by its references. Each is
    divided by its tolerance, so that a match is a neighbour within a distance of 1.
    """
    has_record, has_time = (rows["record"] != "").all(), rows["start_s"].notna().all()
    has_reference = rows[["sbp_ref", "dbp_ref"]].notna().all(axis=None)
    row_code, window_code = _name_codes(rows, windows)
    axes = [(3.0 * row_code, 3.0 * window_code)]
    if has_time:
        axes.append((rows["start_s"] / SAME_START_S, windows["start_s"] / SAME_START_S))
    if has_reference and not (has_time and has_record):
        axes += [
            (rows[f"{p}_ref"] / SAME_REFERENCE_MMHG, windows[p] / SAME_REFERENCE_MMHG) for p in ("sbp", "dbp")
        ]
    row_points, window_points = (np.column_stack(side) for side in zip(*axes, strict=True))
    # A rejected window has no reference to be found by, and lies far from every row.
    distance, row = KDTree(row_points).query(
        np.nan_to_num(window_points, nan=-1e9), p=np.inf, distance_upper_bound=1
    )
    row = np.where(np.isfinite(distance), row, -1)

    # Under cuff readings, one row for a whole record or subject serves all its windows. Any other serves one.
    is_one_each = has_record or len(np.unique(row_code)) == len(rows)
    serves_all = is_cuff_labelled(windows) & is_one_each & (not has_time)
    if len(axes) == 1:
        return np.where(serves_all | (np.bincount(window_code)[window_code] == 1), row, -1)
    nearest_first = np.argsort(distance, kind="stable")
    is_repeat = pd.Series(row[nearest_first], nearest_first).duplicated().sort_index().to_numpy()
    return np.where(is_repeat & ~serves_all, -1, row)


def _shifted(found: np.ndarray, at_reading: np.ndarray, reading: np.ndarray) -> np.ndarray:
    """As the engine's offset: SBP and DBP move by their error at the reading, and MAP moves with them."""
    sbp, dbp = (found + reading - at_reading)[:, :2].T
    with np.errstate(all="ignore"):  # an estimate with no pulse pressure becomes no number
        map_share = (found[:, 2] - found[:, 1]) / (found[:, 0] - found[:, 1])
    return np.column_stack([sbp, dbp, dbp + map_share * (sbp - dbp)])


@dataclass
class JoinedTable:
    """One model's rows of a table, as a source of estimates."""

    label: str
    name: str
    rows: pd.DataFrame  # indexed as the data set's windows
    notes: list[str] = field(default_factory=list)
    trained_on: list[str] | None = None

    def info(self, with_cuff: bool = False) -> ModelInfo:
        return ModelInfo(self.name, kind="external")

    def _pressures(self, index: pd.Index) -> np.ndarray:
        own = self.rows.reindex(index)
        return own[list(PRESSURES)].where(own["reason"] == "").to_numpy(dtype=float, copy=True)

    def _calibrated(self, windows: pd.DataFrame, readings: pd.DataFrame) -> np.ndarray:
        """Each estimate, shifted by the newest earlier reading for which the table has an estimate."""
        readings = readings[is_answered(self._pressures(readings.index))]
        both = pd.concat([windows, readings])
        # At equal times the window comes first, so a reading never calibrates its own window.
        record = record_codes(both)
        order = np.lexsort((np.arange(len(both)), both["start_s"], record))
        newest = (
            pd.Series(np.where(order >= len(windows), order, np.nan), order).groupby(record[order]).ffill()
        )
        newest = newest.sort_index().to_numpy()[: len(windows)]

        found, has_reading = self._pressures(windows.index), np.isfinite(newest)
        used = both.iloc[newest[has_reading].astype(int)]
        cuff = used[list(PRESSURES)].to_numpy(dtype=float)
        found[has_reading] = _shifted(found[has_reading], self._pressures(used.index), cuff)
        return found

    def _refuse_fresher_readings(self, windows: pd.DataFrame) -> None:
        """A tool that had a reading every minute must not be ranked beside one held for an hour."""
        theirs_s = self.rows["calibration_age_s"].reindex(windows.index).dropna()
        ours_s = windows.loc[theirs_s.index, "calibration_age_s"]
        if theirs_s.mean() < _LEAST_AGE_SHARE * ours_s.mean():
            raise InputError(
                f"{self.label}: the readings behind {self.name} are {theirs_s.mean():.0f} s old on average, "
                f"and the other rows' would be {ours_s.mean():.0f} s. Give the --cuff-every that it was "
                "made with."
            )

    def estimates(self, dataset: Dataset, windows: pd.DataFrame, terms: Terms) -> Iterator[RecordEstimates]:
        own = self.rows.reindex(windows.index)
        pressures = self._pressures(windows.index)
        if terms.readings is not None and is_calibrated(self.rows):
            self._refuse_fresher_readings(windows)
        elif terms.readings is not None:
            # Its intervals and probabilities were for the estimates as they stood.
            pressures, own = self._calibrated(windows, terms.readings), own[["reason"]]
        low, high = (own.reindex(columns=ends).to_numpy(dtype=float) for ends in (LOWS, HIGHS))
        p_low, age_s = own.reindex(columns=["p_low", "calibration_age_s"]).to_numpy(dtype=float).T
        reason = own["reason"].astype(object).fillna(NO_ROW).to_numpy()
        no_abp = np.empty((len(windows), 0))
        yield RecordEstimates(
            windows.index.to_numpy(), pressures, low, high, p_low, reason, age_s, None, no_abp
        )


def _join_model(label: str, name: str, rows: pd.DataFrame, windows: pd.DataFrame) -> JoinedTable | None:
    row = _row_of_each_window(rows, windows)
    used = len(np.unique(row[row >= 0]))
    if used < LEAST_JOINED_SHARE * len(rows):
        return None
    joined = JoinedTable(label, name, rows.iloc[row[row >= 0]].set_axis(windows.index[row >= 0]))
    if used < len(rows):
        joined.notes.append(
            f"{len(rows) - used:,} of its rows match no window, or repeat one, and are not scored."
        )
    gap = (joined.rows["sbp_ref"] - windows["sbp"]).abs().mean()
    if gap > _OTHER_REFERENCE_MMHG:
        joined.notes.append(
            f"its sbp_ref lies {gap:.1f} mmHg from the data set's on average. The data set's is used."
        )
    if is_calibrated(rows):
        joined.notes.append("calibrated by its own tool, with readings that cannot be checked here.")
    return joined


def join_table(label: str, table: pd.DataFrame, dataset: Dataset, with_cuff: bool) -> list[JoinedTable]:
    """Each model of `table`. None at all if the table cannot stand in the data set's comparison."""
    baselines = set(table["baseline"].unique()) - {""}
    on_other_terms = is_calibrated(table) or any(not name.startswith(_MEDIANS) for name in baselines)
    if on_other_terms and not with_cuff:
        return []
    table, windows, joined = with_names_of(table, dataset), dataset.windows(), []
    for name, rows in table.groupby("model", observed=True, sort=False):
        if name not in (*baselines, *_MEDIANS, *FITTED_BASELINES):  # those are made afresh
            joined.append(_join_model(label, str(name), rows, windows))
    return [model for model in joined if model] if all(joined) else []
