"""Simulated inputs for checks and test vectors, so that no patient's signal ships with a model."""

import numpy as np

from bp_unet.inference.backend import NO_READING_AGE_S
from bp_unet.model_info import ModelInfo
from data_prep.simulate import simulate_record

# The pulse's standard deviation and offset: standardised, 24-bit counts, volts, 12-bit counts.
SENSORS = ((1.0, 0.0), (20_000.0, 12_000_000.0), (0.002, 0.01), (300.0, 2048.0))
READING_EVERY_S = 600.0
# Two of whom all is known, one of whom a little is, and one of whom nothing is.
WEARERS: tuple[dict[str, float], ...] = (
    {"age": 67, "sex": 0, "height_cm": 160, "weight_kg": 77, "bmi": 30.1},
    {"age": 31, "sex": 1, "height_cm": 182, "weight_kg": 74, "bmi": 22.3},
    {"age": 54},
    {},
)


def example_inputs(info: ModelInfo, rows: int = len(SENSORS)) -> dict[str, np.ndarray]:
    """A batch for the network that `info` describes: each row another person and another sensor."""
    batch = [_example(info, row) for row in range(rows)]
    return {name: np.stack([row[name] for row in batch]).astype(np.float32) for name in batch[0]}


def _example(info: ModelInfo, row: int) -> dict[str, np.ndarray]:
    windows, samples = 1 + info.readings, info.window_samples
    record = simulate_record(seed=row, duration_s=windows * samples / info.fs + 10, fs=info.fs)
    gain, offset = SENSORS[row % len(SENSORS)]
    ppg, abp, ecg = (
        signal[: windows * samples].reshape(windows, samples).astype(np.float64)
        for signal in (record.ppg, record.abp, record.ecg)
    )
    ppg = (ppg - ppg.mean()) / ppg.std() * gain + offset
    inputs = {"ppg": ppg[:1]}
    if "ecg" in info.channels:
        inputs["ecg"] = ecg[:1]
    if info.readings:
        # The first row fills every slot, and each later row one fewer.
        slot = np.arange(info.readings)
        used = slot < info.readings - row % info.readings
        source = 1 + np.where(used, slot, 0)
        age_s = np.where(used, (slot + 0.5) * READING_EVERY_S, NO_READING_AGE_S)
        inputs["cuff_ppg"] = ppg[source]
        inputs["cuff"] = np.stack([abp[source].max(axis=1), abp[source].min(axis=1), age_s], axis=1)
    if info.person:
        facts = WEARERS[row % len(WEARERS)]
        inputs["person"] = np.array([[facts.get(name, np.nan) for name in info.person]])
    return inputs
