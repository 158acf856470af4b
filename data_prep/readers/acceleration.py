"""An accelerometer beside the PPG: which channels are its axes, and their values in g on the PPG's clock.

Readers carry the three AXES as they do any other signal, and `with_axes_joined` makes them one at the end.
Where no unit is stated, gravity shows it: whatever the wearer does, the median magnitude stays near 1 g.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from data_prep.readers.channel_names import candidates, listed
from data_prep.readers.request import Request
from data_prep.recording import Block, Recording
from data_prep.text.layout import name_words

AXES = ("acc_x", "acc_y", "acc_z")
STANDARD_GRAVITY = 9.80665  # m/s2
_PER_G = {"g": 1.0, "mg": 1000.0, "ms2": STANDARD_GRAVITY, "mss": STANDARD_GRAVITY, "mps2": STANDARD_GRAVITY}
# What gravity reads in the units in use: 64 is the Empatica E4's, and the other counts are common chips'.
_GRAVITY_READS = {STANDARD_GRAVITY: "m/s2", 1000.0: "mg"} | {
    float(counts): f"1/{counts} g" for counts in (64, 256, 2048, 4096, 8192, 16384)
}
_GRAVITY_WITHIN = 1.6  # as a factor; running raises the median magnitude
_MOST_G = 3.0  # a lower median is in g, perhaps with gravity removed
_PLAINLY_G = (0.7, _GRAVITY_WITHIN)  # and in this range that needs no note
_BRIDGED_S = 0.25  # the longest step between an accelerometer's samples that is interpolated
_SENSOR_WORD = re.compile(r"(?:acc|accel|acceleration|accelerometer|a(?=[xyz]))([xyz]?)")


def _unit_per_g(text: str) -> float | None:
    """From a unit, or from a name that ends in one, such as `X [mg]` or `acc_x_m_s2`."""
    words = name_words(text)
    return next((_PER_G[key] for count in (3, 2, 1) if (key := "".join(words[-count:])) in _PER_G), None)


@lru_cache(maxsize=4096)
def axis_of(name: str) -> tuple[str, str] | None:
    """The sensor and the axis that a name such as `acc_x`, `AccelY`, `az`, `acc 1` or `X [mg]` means."""
    words = name_words(name)
    if len(words) > 1 and words[0] == "a" and words[1] in ("x", "y", "z"):
        words[0] = "acc"
    for at, word in enumerate(words):
        if sensor := _SENSOR_WORD.fullmatch(word):
            words[at : at + 1] = ["acc", sensor[1]]
            break
    else:
        if not (len(words) > 1 and words[0] in ("x", "y", "z") and _unit_per_g(name)):
            return None
    after_sensor = words[words.index("acc") :] if "acc" in words else words
    letters = [word for word in words if word in ("x", "y", "z")]
    axis = next(iter(letters + [word for word in after_sensor if word.isdigit()]), None)
    if axis is None:
        return None
    words.remove(axis)
    return " ".join(words), axis


def is_wanted(request: Request) -> bool:
    return "acc" in request.roles and (request.options.acc or "").casefold() != "none"


def _named_axes(request: Request, wanted: str, names: Sequence[str]) -> list[int]:
    """Three names, or one that stands for the three columns of an array."""
    choices = wanted.split(",")
    if len(choices) == 1:
        choices = [f"{wanted} {column}" for column in (1, 2, 3)]
    found = [candidates("acc", names, choice) for choice in choices]
    if [len(matches) for matches in found] != [1, 1, 1] or len({matches[0] for matches in found}) < 3:
        raise request.error(
            f"--acc {wanted} does not name three of its channels, which are: {listed(names)}. "
            "Write them as X,Y,Z, or pass --acc none."
        )
    return [matches[0] for matches in found]


def choose_axes(request: Request, names: Sequence[str]) -> dict[str, int]:
    """The position in `names` of each of AXES, or nothing."""
    if not is_wanted(request):
        return {}
    if request.options.acc:
        return dict(zip(AXES, _named_axes(request, request.options.acc, names), strict=True))
    sensors: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        if found := axis_of(name):
            sensors.setdefault(found[0], []).append(at)
    whole = [positions for positions in sensors.values() if len(positions) == len(AXES)]
    if len(whole) == 1:
        return dict(zip(AXES, sorted(whole[0], key=lambda at: axis_of(names[at]) or ()), strict=True))
    if sensors:
        axes = listed([names[at] for positions in sensors.values() for at in positions])
        request.note(
            f"no acceleration was read, as {axes} are not one sensor's three axes; name them with --acc"
        )
    return {}


def g_factor(
    request: Request, name: str, unit: str, sample: Callable[[], Sequence[np.ndarray]]
) -> float | None:
    """What turns the axis `name` and its fellows into g; None, with a note, if nothing shows it.

    `sample` gives some of the values of each axis, and is called only if no unit is stated.
    """
    if per_g := _unit_per_g(unit) or _unit_per_g(name):
        return 1 / per_g
    magnitudes = np.linalg.norm(np.array(sample(), np.float64), axis=0)
    magnitudes = magnitudes[np.isfinite(magnitudes)]
    if not magnitudes.any():
        request.note(f"{name} holds no values, so no acceleration was read")
        return None
    gravity = float(np.median(magnitudes))
    if gravity < _MOST_G:
        if not _PLAINLY_G[0] < gravity < _PLAINLY_G[1]:
            request.note("the acceleration has no unit and does not show gravity; it was taken to be in g")
        return 1.0
    per_g = min(_GRAVITY_READS, key=lambda reads: abs(np.log(gravity / reads)))
    if 1 / _GRAVITY_WITHIN < gravity / per_g < _GRAVITY_WITHIN:
        request.note(f"the acceleration has no unit; by the size of gravity it is in {_GRAVITY_READS[per_g]}")
        return 1 / per_g
    request.note(
        f"no acceleration was read: it has no unit, and its usual size, {gravity:.4g}, is gravity in none "
        "that is known. Convert it to g"
    )
    return None


def _interpolated(seconds: np.ndarray, acc: np.ndarray, at_s: np.ndarray) -> np.ndarray:
    """`acc` at other times; NaN where it has no samples near."""
    result = np.full((len(at_s), len(AXES)), np.nan, np.float32)
    if len(seconds) < 2:
        return result
    after = np.searchsorted(seconds, at_s).clip(1, len(seconds) - 1)
    earlier, later = seconds[after - 1], seconds[after]
    near = np.maximum(later, at_s) - np.minimum(earlier, at_s) <= _BRIDGED_S
    covered = near | (at_s == earlier) | (at_s == later)
    for axis in range(len(AXES)):
        result[covered, axis] = np.interp(at_s[covered], seconds, acc[:, axis])
    return result


def with_axes_joined(signals: Mapping[str, np.ndarray], fs: float) -> dict[str, np.ndarray]:
    """The signals with "acc" in place of AXES. A slower sensor's empty cells between samples are filled."""
    joined = {role: values for role, values in signals.items() if role not in AXES}
    if all(axis in signals for axis in AXES):
        acc = np.column_stack([signals[axis] for axis in AXES])
        known = np.isfinite(acc).all(axis=1)
        seconds = np.arange(len(acc)) / fs
        joined["acc"] = acc if known.all() else _interpolated(seconds[known], acc[known], seconds)
    return joined


def names_by_role(names: Mapping[str, str]) -> dict[str, str]:
    """`Recording.channels`, from the file's name for each role and axis."""
    channels = {role: name for role, name in names.items() if role not in AXES}
    if all(axis in names for axis in AXES):
        channels["acc"] = ", ".join(names[axis] for axis in AXES)
    return channels


def with_acceleration(
    request: Request, recording: Recording, name: str, seconds: np.ndarray, acc: np.ndarray
) -> Recording:
    """Add the acceleration of another file, `name`: [samples, 3] in g, at `seconds` of the recording."""
    known = np.isfinite(acc).all(axis=1) & np.isfinite(seconds)
    order = np.argsort(seconds[known], kind="stable")
    seconds, acc = seconds[known][order], acc[known][order]
    if len(seconds) < 2 or seconds[0] >= recording.duration_s or seconds[-1] <= 0:
        request.note(f"{name} does not cover the time of the PPG, so no acceleration was read")
        return recording
    faster = int(1 / max(float(np.median(np.diff(seconds))), 1e-4) / recording.fs)
    if faster > 1:
        from scipy.ndimage import uniform_filter1d

        acc = uniform_filter1d(acc, faster | 1, axis=0)  # or vibration would alias into the pulse's band
    request.note(f"acceleration was read from {name}; --acc none leaves it out")

    def blocks() -> Iterator[Block]:
        for block in recording.blocks():
            at_s = block.start_s + np.arange(len(block.ppg)) / block.fs
            yield replace(block, acc=_interpolated(seconds, acc, at_s))

    return replace(recording, blocks=blocks, channels=recording.channels | {"acc": name})
