"""How other projects scale a model's input, and what its output is in."""

from collections.abc import Callable

import numpy as np

from bp_unet.evaluation.metrics.waves import standardised
from bp_unet.scoring.errors import is_answered
from data_prep.errors import InputError

MMHG_PER_KPA = 7.50062
# The median of any real pressures, or of a real wave, lies within these. Scaled values and kPa lie below.
MEDIAN_LIMITS_MMHG = (25, 300)
_NAMED_UNITS = {"mmhg": (0.0, 1.0), "kpa": (0.0, MMHG_PER_KPA)}


def _minmax(ppg: np.ndarray) -> np.ndarray:
    low = ppg.min(axis=1, keepdims=True)
    return (ppg - low) / np.maximum(ppg.max(axis=1, keepdims=True) - low, np.finfo(np.float32).tiny)


SCALINGS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": np.asarray,
    "zscore": standardised,
    "minmax": _minmax,
}


def input_scaling(name: str) -> Callable[[np.ndarray], np.ndarray]:
    if name not in SCALINGS:
        raise InputError(f"The model's input scaling is {name!r}. Use {', '.join(SCALINGS)}.")
    return SCALINGS[name]


class Units:
    """From mmHg, kPa, or the pressures that outputs of 0 and 1 stand for, as a pair or as LOW:HIGH."""

    def __init__(self, units: str | tuple[float, float]) -> None:
        ends = _NAMED_UNITS.get(units.casefold(), units.split(":")) if isinstance(units, str) else units
        try:
            self._at_zero, self._at_one = (float(end) for end in ends)
            usable = np.isfinite(self._at_one - self._at_zero) and self._at_zero < self._at_one
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"The model's output units are {units!r}. Give mmHg, kPa, or the pressures that 0 and 1 "
                "stand for, such as 50:200."
            )
        self._proven = False

    def in_mmhg(self, output: np.ndarray, name: str) -> np.ndarray:
        """Raises if the first numbers cannot be pressures. Later ones are only refused window by window."""
        mmhg = self._at_zero + (self._at_one - self._at_zero) * output
        finite = mmhg[np.isfinite(mmhg)]
        if len(finite) and not self._proven:
            median = float(np.median(finite))
            if not MEDIAN_LIMITS_MMHG[0] <= median <= MEDIAN_LIMITS_MMHG[1]:
                raise InputError(
                    f"{name} gives values around {median:.3g}, which cannot be mmHg. Say what its output is "
                    "in, with --model-units or wrap's `units`: kPa, or the pressures that 0 and 1 stand for, "
                    "such as 50:200. Check too how it wants its input scaled."
                )
            self._proven = True
        return mmhg


def check_order(pressures: np.ndarray, name: str) -> bool:
    """Raise unless the columns are SBP, DBP and perhaps MAP. False if there are no numbers to judge by."""
    answered = pressures[is_answered(pressures)]
    if not len(answered):
        return False
    sbp, dbp, *mean = medians = np.median(answered, axis=0)
    if not all(dbp <= value <= sbp for value in (sbp, *mean)):
        raise InputError(
            f"{name} gives pressures around {', '.join(f'{value:.0f}' for value in medians)} mmHg, which is "
            "not the order SBP, DBP, MAP. Put them in that order, in a function for `bp_unet.wrap`."
        )
    return True
