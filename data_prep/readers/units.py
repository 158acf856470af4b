"""ABP in mmHg, whatever the file stored."""

import re
from collections.abc import Callable

import numpy as np

from data_prep.readers.request import Request
from data_prep.text.layout import name_words

MMHG_PER_UNIT = {"mmhg": 1.0, "torr": 1.0, "kpa": 7.500617, "pa": 0.007500617, "cmh2o": 0.735559}
_NO_UNIT = ("", "na", "none", "unknown")
# The top of a wave that ever was arterial passes the first; the bottom stays under the second.
_LOWEST_TOP_MMHG, _HIGHEST_BOTTOM_MMHG = 35.0, 250.0


def _plain(unit: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unit.casefold())


def unit_in_name(name: str) -> str:
    """The unit in a heading such as `ABP [kPa]` or `abp_mmhg`, or nothing."""
    if bracketed := re.search(r"[\[(]([^\])]*)[\])]\s*$", name):
        return bracketed[1]
    return next((word for word in name_words(name) if word in MMHG_PER_UNIT), "")


def mmhg_factor(request: Request, name: str, unit: str, sample: Callable[[], np.ndarray]) -> float | None:
    """What turns channel `name` into mmHg; None, with a note, for an optional ABP that cannot be.

    A stated unit of pressure is believed, since a closed line reads zero for hours. With any other unit,
    or none, the values that `sample` gives must look like mmHg.
    """
    stated = _plain(unit)
    if stated not in MMHG_PER_UNIT and request.options.abp_unit:
        unit, stated = request.options.abp_unit, _plain(request.options.abp_unit)
    if stated in MMHG_PER_UNIT:
        if MMHG_PER_UNIT[stated] != 1:
            request.note(f"{name} was converted from {unit} to mmHg")
        return MMHG_PER_UNIT[stated]

    problem = _why_not_mmhg(sample())
    if problem is None:
        if stated not in _NO_UNIT:
            request.note(f"{name} is marked {unit!r}, no unit of pressure; its values were taken as mmHg")
        return 1.0
    problem = f"{name}{f' (in {unit})' if unit else ''} cannot be arterial pressure in mmHg: {problem}"
    if "abp" in request.required:
        raise request.error(f"{problem}.")
    request.note(problem)
    return None


def _why_not_mmhg(values: np.ndarray) -> str | None:
    values = values[:: max(1, len(values) // 20_011)]
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    bottom, middle, top = np.percentile(values, [5, 50, 99])
    if top >= _LOWEST_TOP_MMHG and bottom <= _HIGHEST_BOTTOM_MMHG and middle <= 2 * _HIGHEST_BOTTOM_MMHG:
        return None
    fix = "If it is in kPa, pass --abp-unit kPa" if 4 < middle < top < 35 else "Export it in mmHg, unscaled"
    return f"its values lie between {bottom:.4g} and {top:.4g}. {fix}"
