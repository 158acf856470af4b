"""Write a simulated study with a wearable and a cuff: short recordings, a reading each, and the people."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from data_prep.simulate.cohort import write_segment
from data_prep.simulate.person import draw_person
from data_prep.simulate.record import simulate_record
from data_prep.text.writing import write_csv

FS = 64.0
RECORDINGS, DURATION_S = 2, 10.0  # of each person
SENSOR_BAND_HZ = (0.5, 8.0)
_SETTLING_S = 4.0  # of the sensor's filter, left out of the recording
_CUFF_ERROR_MMHG = 3.0
_MMHG_A_YEAR = 0.4  # what age adds to SBP without showing in the pulse
_SEATED_DBP_MMHG = 10.0  # what DBP is higher by than in the simulated patients, with the same pulse


def _draw_wearer(rng: np.random.Generator) -> dict[str, float | str]:
    male = rng.random() < 0.5
    height_cm = rng.normal(176 if male else 163, 7)
    bmi = rng.normal(25, 3)
    return {
        "age": int(rng.integers(20, 81)),
        "sex": "m" if male else "f",
        "height_cm": round(height_cm),
        "weight_kg": round(bmi * (height_cm / 100) ** 2),
    }


def _through_sensor(ppg: np.ndarray) -> np.ndarray:
    sections = signal.butter(1, SENSOR_BAND_HZ, "bandpass", fs=FS, output="sos")
    return signal.sosfilt(sections, ppg - ppg.mean())[round(_SETTLING_S * FS) :]


def write_cuff_cohort(
    folder: Path, labels_path: Path, people_path: Path, seed: int = 0, subjects: int = 40
) -> None:
    """Write a folder of PPG records for each of w01 onward, and the tables for `--labels` and `--people`."""
    labels, people = [], []
    for number in range(1, subjects + 1):
        rng = np.random.default_rng([seed, number])
        subject, wearer, person = f"w{number:02d}", _draw_wearer(rng), draw_person(rng)
        people.append({"subject": subject, **wearer})
        person = replace(person, dbp=person.dbp + _SEATED_DBP_MMHG, dbp_disguise_mmhg=-_SEATED_DBP_MMHG)
        (folder / subject).mkdir(parents=True, exist_ok=True)
        for visit in range(1, RECORDINGS + 1):
            name = f"{subject}_{visit}"
            record = simulate_record(int(rng.integers(2**63)), _SETTLING_S + DURATION_S, FS, person=person)
            write_segment(folder / subject, name, {"PLETH": _through_sensor(record.ppg)}, FS)
            true = record.beats.sbp.mean() + _MMHG_A_YEAR * (int(wearer["age"]) - 40), record.beats.dbp.mean()
            sbp, dbp = np.round(true + rng.normal(0, _CUFF_ERROR_MMHG, 2)).astype(int)
            labels.append({"record": name, "subject": subject, "sbp": sbp, "dbp": dbp})
    write_csv(pd.DataFrame(labels), labels_path)
    write_csv(pd.DataFrame(people), people_path)
