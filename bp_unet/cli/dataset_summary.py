"""What `prepare` and `inspect` print about a data set."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bp_unet.cli.terminal import print_table, say, warn

if TYPE_CHECKING:
    from data_prep.dataset.reader import Dataset

_BARS = " ▁▂▃▄▅▆▇█"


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
    list_some("Records skipped", manifest["skipped"])
    if manifest["skipped"]:
        warn(f"{len(manifest['skipped'])} of the records could not be used, or not to their end; see above.")
    for warning in manifest["warnings"]:
        warn(warning)


def print_distributions(dataset: "Dataset") -> None:
    import numpy as np

    windows = dataset.windows()
    kept, rows = windows[windows.reason == ""], []
    for name in ("sbp", "dbp", "map"):
        for split, values in kept.groupby("split", observed=True)[name]:
            counts = np.histogram(values.clip(20, 220), 40, (20, 220))[0]
            bars = "".join(_BARS[level] for level in np.ceil(8 * counts / counts.max()).astype(int))
            rows.append(
                [name.upper(), split, f"|{bars}|", *(f"{x:.0f}" for x in values.quantile([0.01, 0.5, 0.99]))]
            )
    scale = "".join(f"{mmhg:<10}" for mmhg in range(20, 221, 50)).rstrip()
    print_table(
        "Pressures of kept windows, mmHg", ["", "split", scale, "1 %", "median", "99 %"], rows, left=3
    )
    print_table(
        "Lag of PPG after ABP, s",
        ["cohort", "5 %", "median", "95 %"],
        [
            [cohort, *(f"{x:.3f}" for x in lags.quantile([0.05, 0.5, 0.95]))]
            for cohort, lags in kept.groupby("cohort", observed=True).lag_s
        ],
    )
