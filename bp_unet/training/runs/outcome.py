"""What training gives back, and the table that shows it in a terminal or a notebook."""

import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bp_unet.model_info import PRESSURES

LEAKY = "this data set is split by window, so its subjects leak and these figures flatter the model."
# The figures of result.json that a logger gets and a sweep ranks.
SCORES = ("score", "sbp_mae", "dbp_mae", "map_mae", "wave_r", "coverage")
_SCORED_ON = {
    "val": "validation subjects",
    "fold": "the held-out fold",
    "out_of_fold": "subjects held out in turn",
}


def error_table(result: dict[str, Any]) -> tuple[str, pd.DataFrame]:
    """A title, and a run's MAE beside the naive answer's."""
    title = f"MAE in mmHg on {_SCORED_ON[result['scored_on']]}"
    if result["simulated"]:
        title += " (SIMULATED data)"
    prefixes = {result["model"]: "", result["naive"]: "naive_"}
    errors = [[result[f"{prefix}{name}_mae"] for name in PRESSURES] for prefix in prefixes.values()]
    return title, pd.DataFrame(errors, list(prefixes), [name.upper() for name in PRESSURES], dtype=float)


@dataclass(frozen=True)
class Run:
    """What `train` gives. It can stand wherever a path to the model can.

    Attributes:
        path: The run's folder, or the sweep's.
        score: MAE over the naive answer's on subjects outside training; below 1 beats it. A sweep's best.
        result: The content of a single run's result.json. Empty for a sweep, and after `fast_dev_run`.
        ranking: A sweep's ranking.csv. None for a single run.
    """

    path: Path
    score: float | None = None
    result: dict[str, Any] = field(default_factory=dict, repr=False)
    ranking: pd.DataFrame | None = field(default=None, repr=False, compare=False)

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_html_(self) -> str:
        score = "no score" if self.score is None else f"score {self.score:.3f}"
        heading = f"<p><b>{html.escape(str(self.path))}</b>: {score}</p>"
        if self.ranking is not None:
            return heading + self.ranking.round(3).to_html(index=False, na_rep="-")
        if not self.result:
            return heading
        title, errors = error_table(self.result)
        caution = f"<p>Warning: {LEAKY}</p>" if self.result["leaky"] else ""
        return f"{heading}<p>{title}</p>{errors.round(1).to_html(na_rep='-')}{caution}"
