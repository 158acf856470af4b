"""A data set as a user of Python sees it."""

import os
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from data_prep.dataset.cautions import cautions
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept

if TYPE_CHECKING:
    from bp_unet.datasets.torch_windows import TorchWindows
    from data_prep.prepare.pipeline import Prepared


class PreparedData:
    """A prepared data set. Get one from `prepare` or `open_dataset`. It can stand wherever its path can.

    Attributes:
        path: Its folder.
        fs: The rate of its signals, in Hz.
        window_samples: The length of a window.
        notes: What was left out, and any doubt about the split, as sentences.
    """

    def __init__(self, dataset: Dataset, run: "Prepared | None" = None) -> None:
        self.dataset, self.run = dataset, run  # for the commands, and not public
        self.path: Path = dataset.path
        self.fs: float = dataset.fs
        self.window_samples: int = dataset.window_samples
        self.notes: list[str] = cautions(dataset.manifest)

    @cached_property
    def windows(self) -> pd.DataFrame:
        """A row a window, with its subject, record, split, start_s, sbp, dbp and map.

        Rejected windows are listed too. `reason` says why, and is empty for a kept one.
        """
        return self.dataset.windows()

    @property
    def readings(self) -> pd.DataFrame:
        """A row a cuff reading. `windows.reading` refers to its index, and is -1 for an arterial label."""
        return self.dataset.readings.copy()

    @property
    def people(self) -> pd.DataFrame:
        """What is known of each subject, indexed as `windows.identity`. Sex is 0 female, 1 male."""
        return self.dataset.people.copy()

    def torch(self, split: str) -> "TorchWindows":
        """The kept windows of a split as a torch Dataset, which reads each from disk when it is asked for.

        Args:
            split: "train", "val", "test" or "all".

        Returns:
            A Dataset of dicts. `ppg` (raw) and `abp` (mmHg) are float32 tensors of [1, window_samples], and
            `sbp`, `dbp` and `map` are float32 numbers. `subject` and `identity` are text, and `window` is the
            row of `windows`. With a cuff label, `abp` is NaN, and so is `map` if the cuff gave none. A short
            recording is filled out as `predict` does it, and `samples` is its real length.

        Examples:
            >>> loader = torch.utils.data.DataLoader(data.torch("train"), batch_size=32, num_workers=2)
            >>> next(iter(loader))["ppg"].shape
            torch.Size([32, 1, 1024])
        """
        from bp_unet.datasets.torch_windows import TorchWindows

        return TorchWindows(self.dataset, kept(self.dataset.windows(split)))

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def _title(self) -> str:
        kind = "SIMULATED data set" if self.dataset.simulated else "Data set"
        return f"{kind} of {', '.join(self.dataset.manifest['cohorts'])} in {self.path}"

    def _counts(self) -> pd.DataFrame:
        splits = pd.DataFrame.from_dict(self.dataset.manifest["splits"], orient="index")
        readings = [] if self.dataset.reference == "arterial" else ["readings"]
        rejected = [sum(counts.values()) for counts in splits["rejections"]]
        return splits[["subjects", "hours", *readings, "windows"]].assign(rejected=rejected).round(2)

    def __repr__(self) -> str:
        return "\n".join(
            [self._title(), self._counts().to_string(), *(f"Note: {note}" for note in self.notes)]
        )

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>Note: {escape(note)}</p>" for note in self.notes)
        return f"<p><b>{escape(self._title())}</b></p>{self._counts().to_html()}{notes}"


def open_dataset(path: str | os.PathLike[str]) -> PreparedData:
    """Open a data set that `prepare` wrote. Its signal stays on disk until it is needed.

    Args:
        path: The data set's folder.

    Returns:
        The data set, whose `windows` is a DataFrame and whose `torch(split)` is a torch Dataset.

    Raises:
        InputError: If the folder is not a whole data set.

    Examples:
        >>> data = bp_unet.open_dataset("demo/dataset")
        >>> data.windows.query("reason == ''").groupby("split").sbp.mean()
    """
    return PreparedData(Dataset(Path(path)))
