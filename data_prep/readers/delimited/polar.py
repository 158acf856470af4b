"""Polar Sensor Logger's files: three photodiodes' raw light with the ambient light, and acceleration."""

import re
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from data_prep.readers.acceleration import AXES, choose_axes, g_factor, is_wanted
from data_prep.readers.catalog import POLAR_FILE
from data_prep.readers.delimited.beside import with_file_beside
from data_prep.readers.delimited.body import read_body
from data_prep.readers.delimited.head import Head
from data_prep.readers.request import Request
from data_prep.recording import Recording

_SENSOR_CLOCK = "sensor timestamp"  # in ns, and shared by all of a sensor's files
_STARTED_WITHIN_S = 60  # the files of one recording are named by when each was begun


def light_columns(head: Head) -> list[int]:
    """The photodiodes' columns; none if this is not a Polar file."""
    headings = [heading.casefold() for heading in head.headings]
    if not any(heading.startswith(_SENSOR_CLOCK) for heading in headings):
        return []
    return [at for at, heading in enumerate(headings) if re.fullmatch(r"channel \d+", heading)]


def mean_light(request: Request, lights: list[np.ndarray]) -> np.ndarray:
    """They watch the same pulse, so their mean has less noise than any one."""
    request.note(f"the PPG is the mean of the sensor's {len(lights)} light channels; --ppg chooses one")
    return np.mean(lights, axis=0)


def _began(file: re.Match[str]) -> datetime | None:
    try:
        return datetime.strptime((file["began"] or "").replace("_", ""), "%Y%m%d%H%M%S")
    except ValueError:
        return None


def _acceleration_path(ppg: Path) -> Path | None:
    """The file named as the PPG's is, or else the same sensor's that was begun with it."""
    twin = ppg.with_name("ACC".join(ppg.name.rsplit("PPG", 1)))
    if twin != ppg and twin.is_file():
        return twin
    own = POLAR_FILE.fullmatch(ppg.name)
    if own is None or (began := _began(own)) is None:
        return None
    apart_s = {}
    for path in ppg.parent.iterdir():
        file = POLAR_FILE.fullmatch(path.name)
        if file and (file["device"], file["stream"]) == (own["device"], "ACC") and (other := _began(file)):
            apart_s[path] = abs((other - began).total_seconds())
    near = [path for path, seconds in apart_s.items() if seconds <= _STARTED_WITHIN_S]
    return min(near, key=apart_s.__getitem__, default=None)


def _acceleration(ppg_start_ns: float, request: Request, head: Head) -> tuple[np.ndarray, np.ndarray]:
    axes = list(choose_axes(request, head.headings).values())
    clocks = [at for at, heading in enumerate(head.headings) if heading.casefold().startswith(_SENSOR_CLOCK)]
    if len(axes) != len(AXES) or not clocks:
        raise request.error("it lacks the sensor's time stamps or the columns X, Y and Z.")
    columns, _ = read_body(request, head, [clocks[0], *axes])
    values = [columns[at] for at in axes]
    factor = g_factor(request, head.headings[axes[0]], "", lambda: values)
    return (columns[clocks[0]] - ppg_start_ns) * 1e-9, np.column_stack(values) * (factor or np.nan)


def with_acceleration_file(request: Request, recording: Recording, stamps_ns: np.ndarray) -> Recording:
    path = _acceleration_path(request.path) if is_wanted(request) else None
    return with_file_beside(request, recording, path, partial(_acceleration, float(np.nanmin(stamps_ns))))
