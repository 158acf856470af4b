"""What `prepare` and `inspect` print about a data set."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bp_unet.cli.terminal import print_table, say, warn
from data_prep.dataset.cautions import left_out

if TYPE_CHECKING:
    import pandas as pd

    from data_prep.dataset.reader import Dataset

_BARS = " ▁▂▃▄▅▆▇█"
_MOST_VALUES = 4


def _split_row(name: str, split: dict[str, Any]) -> list[object]:
    total = split["windows"] + sum(split["rejections"].values())
    pressures = [
        f"{split[p]['mean']:.0f} ± {split[p]['sd']:.0f}" if p in split else "" for p in ("sbp", "dbp", "map")
    ]
    share = f"{split['windows'] / total:.1%}" if total else ""
    return [name, split["subjects"], f"{split['hours']:.2f}", split["windows"], share, *pressures]


def list_some(title: str, lines: Sequence[str], most: int = 8) -> None:
    if lines:
        say(f"\n{title}")
    for line in lines[:most]:
        say(f"  {line}")
    if len(lines) > most:
        say(f"  and {len(lines) - most} more, listed in manifest.json")


def _print_labels(manifest: dict[str, Any]) -> None:
    labels, splits = manifest["labels"], manifest["splits"]
    counts = ", ".join(f"{split['readings']} in {name}" for name, split in splits.items())
    say(f"\nCuff readings in use, from the {labels['rows']} rows of {labels['table']}: {counts}.")
    list_some("Assumed of the labels", labels["notes"])


def _print_people(dataset: "Dataset") -> None:
    people = dataset.people.dropna(axis="columns", how="all")
    if not people.empty:
        known = ", ".join(f"{column} ({count})" for column, count in people.count().items())
        say(f"\nKnown of the {len(dataset.subjects)} subjects: {known}.")
    list_some("Notes on people", dataset.manifest.get("people_notes", []))


def print_dataset(dataset: "Dataset") -> None:
    manifest, splits = dataset.manifest, dataset.manifest["splits"]
    print_table(
        f"{'SIMULATED data' if dataset.simulated else 'Data'} set of {', '.join(manifest['cohorts'])} "
        "(pressures in mmHg, mean ± SD)",
        ["split", "subjects", "hours", "windows", "kept", "SBP", "DBP", "MAP"],
        [_split_row(name, split) for name, split in splits.items()],
    )
    say(f"Split by {', '.join(manifest['split_from'])}.")
    if manifest["over_cap"]:
        say(f"max_windows left out {manifest['over_cap']} usable windows.")
    if short := sum(split.get("short_windows", 0) for split in splits.values()):
        say(f"{short} kept windows are short recordings. An estimate from one rests on little.")
    total = sum(manifest["rejections"].values()) + sum(split["windows"] for split in splits.values())
    if manifest["rejections"]:
        print_table(
            "Rejected windows",
            ["reason", *splits, "share of all"],
            [
                [
                    reason,
                    *(split["rejections"].get(reason, 0) for split in splits.values()),
                    f"{n / total:.1%}",
                ]
                for reason, n in manifest["rejections"].items()
            ],
        )
    notes = sorted(manifest["notes"].items(), key=lambda item: -len(item[1]))
    list_some(
        "Assumed in reading",
        [f"{note} ({names[0] if len(names) == 1 else f'{len(names)} records'})" for note, names in notes],
    )
    list_some("Files passed over", manifest["ignored"])
    if manifest.get("labels"):
        _print_labels(manifest)
    _print_people(dataset)
    for title, lines in left_out(manifest).items():
        list_some(title, lines)
    for title, lines in left_out(manifest).items():
        warn(f"{title}: {len(lines)}, listed above.")
    for warning in manifest["warnings"]:
        warn(warning)


def _spread(column: "pd.Series") -> str:
    """The commonest values of a column of few, or else its median and range."""
    if column.name == "sex":
        column = column.map({0: "female", 1: "male"})
    if column.dtype.kind == "f" and column.nunique() > _MOST_VALUES:
        return f"median {column.median():.4g}, from {column.min():.4g} to {column.max():.4g}"
    counts = column.value_counts()
    more = ", ..." if len(counts) > _MOST_VALUES else ""
    return ", ".join(f"{value} ({count})" for value, count in counts.head(_MOST_VALUES).items()) + more


def print_distributions(dataset: "Dataset") -> None:
    import numpy as np

    windows = dataset.windows()
    kept, rows = windows[windows.reason == ""], []
    for name in ("sbp", "dbp", "map"):
        for split, values in kept.dropna(subset=name).groupby("split", observed=True)[name]:
            counts = np.histogram(values.clip(20, 220), 40, (20, 220))[0]
            bars = "".join(_BARS[level] for level in np.ceil(8 * counts / counts.max()).astype(int))
            rows.append(
                [name.upper(), split, f"|{bars}|", *(f"{x:.0f}" for x in values.quantile([0.01, 0.5, 0.99]))]
            )
    scale = "".join(f"{mmhg:<10}" for mmhg in range(20, 221, 50)).rstrip()
    print_table(
        "Pressures of kept windows, mmHg", ["", "split", scale, "1 %", "median", "99 %"], rows, left=3
    )
    lag_rows = [
        [cohort, *(f"{x:.3f}" for x in lags.quantile([0.05, 0.5, 0.95]))]
        for cohort, lags in kept.dropna(subset="lag_s").groupby("cohort", observed=True).lag_s
    ]
    if lag_rows:
        print_table("Lag of PPG after ABP, s", ["cohort", "5 %", "median", "95 %"], lag_rows)
    people = dataset.people.dropna(axis="columns", how="all")
    if not people.empty:
        person_rows = [[name, column.count(), _spread(column.dropna())] for name, column in people.items()]
        print_table("People", ["column", "subjects", "values"], person_rows, left=3)
