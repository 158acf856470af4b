"""Polar Sensor Logger's PPG files: three photodiodes' raw light, and the ambient light."""

import re

import numpy as np

from data_prep.readers.delimited.head import Head
from data_prep.readers.request import Request


def light_columns(head: Head) -> list[int]:
    """The photodiodes' columns; none if this is not a Polar file."""
    headings = [heading.casefold() for heading in head.headings]
    if not any(heading.startswith("sensor timestamp") for heading in headings):
        return []
    return [at for at, heading in enumerate(headings) if re.fullmatch(r"channel \d+", heading)]


def mean_light(request: Request, lights: list[np.ndarray]) -> np.ndarray:
    """They watch the same pulse, so their mean has less noise than any one."""
    request.note(f"the PPG is the mean of the sensor's {len(lights)} light channels; --ppg chooses one")
    return np.mean(lights, axis=0)
