"""The files behind `make emulate`: the program for QEMU's board, and the recording that it is checked on."""

from collections.abc import Sequence
from importlib.resources import files

import numpy as np

from bp_unet.deploy.c.source import render
from bp_unet.deploy.monitor.agreement import MOST_DIFFERENCE_MMHG
from bp_unet.inference.predictor import Predictor
from bp_unet.inference.stream import MIN_FRAME_S
from bp_unet.inference.updates import Update
from data_prep.simulate import Person, simulate_record

_COPIED = ("emulate.c", "board.c", "board.h", "board.ld")
EMULATION_FILES = (*_COPIED, "emulate_vectors.h")

FS_HZ = 100.0  # a usual rate for a wearable, and not a model's, so that resampling is counted
WINDOWS_WITHOUT_CUFF = 3
READINGS_MMHG = ((124, 78), (131, 82), (127, 79), (119, 75), (122, 77))  # one in each of the next windows
WINDOWS_COUNTED = 4  # at least
PULSE_COUNTS, OFFSET_COUNTS = 20_000, 4_000_000  # the standard deviation and the level of a 24-bit sensor


def _as_counts(signal: np.ndarray) -> np.ndarray:
    return np.round((signal - signal.mean()) / signal.std() * PULSE_COUNTS).astype(float) + OFFSET_COUNTS


def emulation_files(predictor: Predictor) -> dict[str, str]:
    """`predictor` holds the same networks as the monitor."""
    info = predictor.info
    frame_s = max(info.window_samples / info.fs, MIN_FRAME_S)
    windows = WINDOWS_WITHOUT_CUFF + len(READINGS_MMHG) + WINDOWS_COUNTED
    record = simulate_record(0, (windows + 1) * frame_s, FS_HZ, person=Person())
    signals = {name: _as_counts(getattr(record, name)) for name in info.channels}
    at_rest = np.tile([0.0, 0.0, 1.0], (len(record.ppg), 1))

    def estimates(cuff: Sequence[tuple[float, float, float]]) -> list[Update]:
        return predictor.stream(FS_HZ, cuff).push(signals["ppg"], signals.get("ecg"), at_rest)

    starts_s = [window.start_s for window in estimates([])[WINDOWS_WITHOUT_CUFF:]]
    cuff = [(start_s // 1 + 2, *reading) for start_s, reading in zip(starts_s, READINGS_MMHG, strict=False)]
    expected = estimates(cuff)
    copied = {name: (files("bp_unet.deploy.c") / "emulator" / name).read_text("utf-8") for name in _COPIED}
    return copied | render(
        ("emulate_vectors.h",),
        fs=FS_HZ,
        signals=signals,
        cuff=np.array(cuff, np.float32),
        pressures=np.array([(window.sbp, window.dbp, window.map) for window in expected], np.float32),
        answered=sum(window.ok for window in expected),
        windows_without_cuff=WINDOWS_WITHOUT_CUFF,
        tolerance_mmhg=MOST_DIFFERENCE_MMHG,
    )
