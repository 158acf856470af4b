"""`bp_unet.prepare`."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from bp_unet.datasets.prepared_data import PreparedData
from bp_unet.datasets.presets import preset_settings
from data_prep.errors import InputError, names_arguments
from data_prep.prepare import pipeline
from data_prep.prepare.executors import usable_cores
from data_prep.prepare.from_arrays import sources_as_files
from data_prep.prepare.job import Job
from data_prep.prepare.settings import Settings
from data_prep.prepare.sources import Naming
from data_prep.readers import ReadOptions
from data_prep.settings_rules import check, either, refuse_unknown, whole

PathLike = str | os.PathLike[str]
Source = PathLike | Mapping[str, Any]
_MOST_WORKERS = 1024
_READ_OPTIONS = [field.name for field in fields(ReadOptions)]


class DatasetWarning(UserWarning):
    """Something that the maker of a data set should know, such as a record that was left out."""


def _listed(value: Any) -> Iterable[Any]:
    """One thing or several, as several."""
    if value is None:
        return []
    return value if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _path(value: PathLike | None, name: str) -> Path | None:
    if value is not None and not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} is a {type(value).__name__}. Save it as a file, and give the path.")
    return None if value is None else Path(value)


def _settings_and_options(given: Mapping[str, Any]) -> tuple[Settings, ReadOptions]:
    values = {name: value.item() if isinstance(value, np.generic) else value for name, value in given.items()}
    refuse_unknown(values, ["preset", *(field.name for field in fields(Settings)), *_READ_OPTIONS])
    options = ReadOptions(**{name: values.pop(name) for name in _READ_OPTIONS if name in values})
    preset = values.pop("preset", None)
    if "quality" in values:
        values["quality"] = list(_listed(values["quality"]))
    return Settings(**({} if preset is None else preset_settings(preset)) | values), options


@names_arguments(*_READ_OPTIONS)
def prepare(
    sources: Source | Iterable[Source],
    out: PathLike,
    *,
    labels: PathLike | None = None,
    people: PathLike | None = None,
    splits: PathLike | Iterable[PathLike] | None = None,
    all_test: bool = False,
    subjects: PathLike | None = None,
    subject_pattern: str | None = None,
    cohort: str | Iterable[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
    **settings: Any,
) -> PreparedData:
    """Turn recordings into a data set that is split by subject, as `bp-unet prepare` does.

    A record that cannot be used is left out with a warning. The same call again resumes an interrupted run,
    and opens a finished one.

    Args:
        sources: Folders or files of recordings, or dicts, or a generator of them. A dict is one record. It
            holds `subject`, `ppg` and `fs`, and its reference: `abp` in mmHg, or one cuff reading as `sbp`
            and `dbp`, or `cuff`, which is rows of (time_s, sbp, dbp). It may also hold a name as `record`,
            and whatever an npz file may, such as `ecg`, `acc`, `age` and `sex`.
        out: The folder to write.
        labels: A table of cuff readings, for files that have no ABP.
        people: A table of subjects, with their age, sex or anything else.
        splits: Tables of `subject,split`. Without one, the subject's id and `seed` decide.
        all_test: Put every subject in test.
        subjects: A table of `record,subject`.
        subject_pattern: A regular expression whose first group, found in a record's path, is the subject.
        cohort: One name for all sources, or one for each. The default is the folder's name, or "arrays".
        overwrite: Replace a different data set that is already in `out`.
        workers: The number of processes. The default is one a core.
        scheduler: The address of a Dask cluster to run on instead.
        progress: Called with the number of shards that are done, and of all.
        **settings: Any `key=value` setting of the command, such as `window_samples=512`, and any of its
            reading options, such as `fs=64` or `ppg="green"`.

    Returns:
        The data set, as `open_dataset` gives it.

    Raises:
        InputError: For a bad file, table or setting.

    Examples:
        >>> records = [{"subject": name, "ppg": ppg, "abp": abp, "fs": 125} for name, ppg, abp in mine]
        >>> data = bp_unet.prepare(records, out="dataset", val_share=0.2)
        >>> data.windows.groupby("split").size()
    """
    check({"workers": workers}, {"workers": either(whole(1, _MOST_WORKERS), None)})
    checked_settings, options = _settings_and_options(settings)
    naming = Naming(list(_listed(cohort)), _path(subjects, "subjects"), subject_pattern)
    split_tables = [Path(table) for table in _listed(splits)]
    label_table, people_table = _path(labels, "labels"), _path(people, "people")
    with sources_as_files(_listed(sources), label_table, Path(out), naming.cohorts) as (paths, label_table):
        job = Job(paths, checked_settings, options, naming, split_tables, all_test, label_table, people_table)
        run = pipeline.prepare(job, Path(out), workers or usable_cores(), scheduler, overwrite, progress)
    data = PreparedData(run.dataset, run)
    for note in data.notes:
        warnings.warn(note, DatasetWarning, stacklevel=3)
    return data
