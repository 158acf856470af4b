"""The constants of the Python modules as C macros, so that no threshold is typed twice.

A module's constant NAME becomes PREFIX_NAME. A dict gives a macro for each key, a pair gives _LOW and _HIGH,
and any other sequence an initialiser.
"""

import math
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from bp_unet.inference import doubt, frames, refusals, stream, whole_beats
from bp_unet.inference.calibration import network
from data_prep import cuff
from data_prep.quality import inversion, motion, plateaus, ppg, rate, rhythm, slope
from data_prep.signals import beats, filters

MODULES: dict[str, ModuleType] = {
    "SLOPE": slope,
    "PPG": ppg,
    "PLATEAU": plateaus,
    "MOTION": motion,
    "INVERSION": inversion,
    "RHYTHM": rhythm,
    "RATE": rate,
    "BEAT": beats,
    "FILTER": filters,
    "CUFF": cuff,
    "STREAM": stream,
    "FRAMES": frames,
    "WHOLE": whole_beats,
    "NETWORK": network,
    "REFUSAL": refusals,
    "DOUBT": doubt,
}


def c_literal(value: Any) -> str:
    """A number, or an initialiser for nested sequences of them. Whole-number types stay whole."""
    if isinstance(value, list | tuple | np.ndarray):
        return "{" + ", ".join(map(c_literal, value)) + "}"
    if isinstance(value, int):
        return str(int(value))
    return f"{np.float32(value)!s}f" if math.isfinite(value) else "NAN"


def _flattened(name: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}_{str(key).upper()}", item)
    elif isinstance(value, tuple) and len(value) == 2:
        yield from _flattened(name, {"low": value[0], "high": value[1]})
    elif isinstance(value, tuple | int | float):
        yield name, value


def module_constants(prefix: str) -> dict[str, object]:
    """Every constant of one of MODULES, by its name in C."""
    constants: dict[str, object] = {}
    for name, value in vars(MODULES[prefix]).items():
        if name.isupper():
            constants.update(_flattened(f"{prefix}_{name.lstrip('_')}", value))
    return constants
