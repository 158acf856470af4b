"""Write what a simulated person's wearable and cuff would give: no arterial line."""

from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.simulate.record import simulate_record
from data_prep.text.writing import write_csv

FS = 64.0
DURATION_S = 1200.0
READINGS_S = (60, 660)


def write_wearable(ppg_path: Path, cuff_path: Path, seed: int) -> None:
    record = simulate_record(seed, DURATION_S, fs=FS, artefacts=0.3)
    write_csv(pd.DataFrame({"time_s": np.arange(len(record.ppg)) / FS, "ppg": record.ppg}), ppg_path, "%.6f")
    beats = record.beats
    at = np.searchsorted(beats.abp_peak_s, READINGS_S)
    write_csv(
        pd.DataFrame({"time_s": READINGS_S, "sbp": beats.sbp[at], "dbp": beats.dbp[at]}), cuff_path, "%.0f"
    )
