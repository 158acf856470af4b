"""The windows of a data set as a torch Dataset."""

from typing import Any

import numpy as np
import pandas as pd
import torch

from bp_unet.inference.frames import fit_length
from bp_unet.model_info import PRESSURES
from data_prep.dataset.reader import Dataset


class TorchWindows(torch.utils.data.Dataset[dict[str, Any]]):
    """See `PreparedData.torch`. It holds no open file, so a DataLoader's workers can fork or copy it."""

    def __init__(self, dataset: Dataset, windows: pd.DataFrame) -> None:
        self._dataset = dataset
        self._rows = windows.index.to_numpy()
        self._places = windows[["stretch", "offset", "samples"]].to_numpy()
        self._pressures = windows[list(PRESSURES)].to_numpy(np.float32)
        self._names = {name: pd.Categorical(windows[name]) for name in ("subject", "identity")}

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> dict[str, Any]:
        stretch, offset, samples = self._places[index].tolist()
        ppg, abp = self._dataset.read(stretch, offset, offset + samples)
        if samples < self._dataset.window_samples:
            ppg = fit_length(ppg[None], self._dataset.window_samples, self._dataset.fs)[0]
            abp = np.full_like(ppg, np.nan)  # only cuff readings label short recordings
        return {
            "ppg": torch.tensor(ppg[None], dtype=torch.float32),
            "abp": torch.tensor(abp[None], dtype=torch.float32),
            **dict(zip(PRESSURES, torch.tensor(self._pressures[index]), strict=True)),
            **{name: values[int(index)] for name, values in self._names.items()},
            "samples": samples,
            "window": int(self._rows[index]),
        }

    def __repr__(self) -> str:
        return f"<torch Dataset of {len(self)} windows from {self._dataset.path}>"
