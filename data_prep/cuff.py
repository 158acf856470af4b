"""What a cuff reading can be, whether it labels a data set or calibrates a model."""

import math
from typing import Any

# Wide enough for shock and for crisis. What lies outside is a slip of typing, or of the unit.
LIMITS_MMHG = {"sbp": (40, 300), "dbp": (15, 200)}
MIN_PULSE_MMHG = 5
_SBP_IF_IN_KPA = (8, 35)  # 60 to 260 mmHg


def formula_map(sbp: Any, dbp: Any) -> Any:
    """MAP by the one-third rule, of numbers, arrays or columns."""
    return (sbp + 2 * dbp) / 3


def cuff_map(sbp: float, dbp: float, mean: float = math.nan) -> float:
    """The cuff's own MAP, or else the one-third rule's."""
    return formula_map(sbp, dbp) if math.isnan(mean) else mean


def reading_fault(sbp: float, dbp: float, mean: float = math.nan) -> str:
    """What makes a reading in mmHg impossible, with the fix; "" if nothing does. `mean` may be NaN."""
    pressures = {"sbp": sbp, "dbp": dbp}
    for name, value in pressures.items():
        if not math.isfinite(value):
            return f"{name} is missing. Fill it in, or remove the row."
    if sbp < dbp:
        return f"sbp {sbp:g} is below dbp {dbp:g}. If the columns are swapped, swap them back."
    for name, (low, high) in LIMITS_MMHG.items():
        if not low <= pressures[name] <= high:
            may_be_kpa = _SBP_IF_IN_KPA[0] < sbp < _SBP_IF_IN_KPA[1]
            fix = "If it is in kPa, multiply by 7.5." if may_be_kpa else "Correct or remove the row."
            return f"{name} {pressures[name]:g} is outside {low}-{high} mmHg. {fix}"
    if sbp - dbp < MIN_PULSE_MMHG:
        return f"sbp {sbp:g} and dbp {dbp:g} leave no pulse. Correct or remove the row."
    if not dbp <= cuff_map(sbp, dbp, mean) <= sbp:
        return f"map {mean:g} is not between dbp {dbp:g} and sbp {sbp:g}. Check that no columns are swapped."
    return ""
