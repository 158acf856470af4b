"""Tables of predictions that are scored as they stand, against the references that they hold."""

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import (
    FITTED_BASELINES,
    NO_ROW,
    TRAINING_MEDIAN,
    Answers,
    Comparison,
    drop_silent_candidates,
    median_by_cohort,
    unique_name,
)
from bp_unet.evaluation.predictions_file import (
    HIGHS,
    LOWS,
    NUMBERS,
    REFERENCES,
    SAME_REFERENCE_MMHG,
    TEXT,
    cautions_in,
)
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_labels import ARTERIAL
from data_prep.errors import InputError

_WINDOW = ["cohort", "subject", "record", "start_s"]
_OWN_COLUMNS = (*TEXT, *NUMBERS, "repeat")


def _numbered(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One table, with a number for each window. A model named in two tables is two models."""
    taken: set[str] = set()
    for table in tables:
        names = {name: unique_name(name, taken) for name in table["model"].unique()}
        for column in ("model", "baseline"):
            table[column] = table[column].map(lambda name, names=names: names.get(name, name))
    rows = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
    place = rows.groupby(_WINDOW, observed=True, dropna=False, sort=False).ngroup()
    # Without times, the n-th row of a record in one model is its n-th row in the next.
    rows["repeat"] = rows.groupby([rows["model"], place], observed=True).cumcount()
    rows["window"] = rows.groupby([place, "repeat"], sort=False).ngroup()
    return rows


def _windows(rows: pd.DataFrame, source: str) -> tuple[pd.DataFrame, int]:
    """The windows that have a reference, indexed by number, and how many have none."""
    by_window = rows.groupby("window")[REFERENCES]
    differ = (by_window.max() - by_window.min() > SAME_REFERENCE_MMHG).any(axis=1)
    windows = rows.drop_duplicates("window").set_index("window").sort_index()
    if differ.any():
        first = windows[differ].iloc[0]
        raise InputError(
            f"{source}: the models have different references for one window of subject {first['subject']} "
            f"(record '{first['record']}', start_s {first['start_s']}). Make them agree, or score apart."
        )
    carried = [name for name in windows.columns if name not in _OWN_COLUMNS]  # for --by
    if "calibration_age_s" in windows and windows["calibration_age_s"].notna().all():
        carried.append("calibration_age_s")
    reading = windows.groupby(["cohort", "subject", "reading"], observed=True).ngroup()
    windows = windows[[*_WINDOW, *carried]].assign(reading=reading.where(windows["reading"] != "", ARTERIAL))
    windows = windows.join(by_window.first().set_axis(PRESSURES, axis=1)).dropna(subset=["sbp", "dbp"])
    if windows.empty:
        raise InputError(f"{source}: no row has all its reference pressures. Fill in sbp_ref and dbp_ref.")
    windows["identity"] = windows.groupby(["cohort", "subject"], observed=True).ngroup()
    return windows, len(differ) - len(windows)


def _answers(name: str, rows: pd.DataFrame, windows: pd.DataFrame, kind: str) -> Answers:
    own = rows.set_index("window").reindex(windows.index)
    reasons = pd.Categorical(own["reason"].astype(object).fillna(NO_ROW))
    answers = Answers(name, kind, own[list(PRESSURES)].to_numpy(dtype=float), reasons=reasons)
    if {*LOWS, *HIGHS} <= set(own) and own[LOWS].notna().any(axis=None):
        answers.low, answers.high = (own[ends].to_numpy(dtype=float, copy=True) for ends in (LOWS, HIGHS))
    if "p_low" in own and own["p_low"].notna().any():
        answers.p_low = own["p_low"].to_numpy(dtype=float, copy=True)
    answers.cautions = cautions_in(rows)
    if kind == "external":
        answers.cautions.add("leakage_unchecked")
    if repeats := int(((rows["repeat"] > 0) & rows["start_s"].notna()).sum()):
        answers.notes.append(
            f"{repeats:,} rows repeat an earlier subject, record and start_s; each was scored."
        )
    return answers


def _baseline_names(by_model: dict[str, pd.DataFrame], source: str) -> dict[str, str]:
    """Each model's naive answer among the others, or ""."""
    default = TRAINING_MEDIAN if TRAINING_MEDIAN in by_model and len(by_model) > 1 else ""
    named = {name: rows["baseline"].iloc[0] or default for name, rows in by_model.items()}
    # A user who keeps only one model's rows of our file loses its baseline, and gets the default one.
    baselines = {name: baseline if baseline in by_model else "" for name, baseline in named.items()}
    models = {name: baseline for name, baseline in baselines.items() if name not in baselines.values()}
    if not models:
        raise InputError(
            f"{source}: every model is named as a baseline. Add a model, or drop the baseline column."
        )
    return models


def _compare(
    models: dict[str, str], by_model: dict[str, pd.DataFrame], source: str, train: pd.DataFrame | None
) -> Comparison:
    baselines = [name for name in dict.fromkeys(models.values()) if name]
    windows, unreferenced = _windows(pd.concat([by_model[name] for name in (*models, *baselines)]), source)
    naive = {name: _answers(name, by_model[name], windows, "baseline") for name in baselines}
    for name, baseline in naive.items():
        if not np.isfinite(baseline.pressures).all():
            raise InputError(
                f"{source}: the baseline {name} lacks an estimate for some windows. Give it all."
            )
    naive = naive or {"": median_by_cohort(windows, train)}
    answers = [_answers(name, by_model[name], windows, "external") for name in models]
    for model in answers:
        model.fall_back_on(naive[models[model.name]])
    fitted = [each for each in answers if each.name in FITTED_BASELINES and len(answers) > 1]
    for baseline in fitted:
        baseline.kind = "baseline"
        baseline.cautions.discard("leakage_unchecked")
        answers.remove(baseline)
    left_out = {"no reference": unreferenced} if unreferenced else {}
    return Comparison("predictions_file", f"Estimates in {source}", windows, left_out, answers, fitted)


def derived_note(source: str, column: str) -> str:
    return f"{source}: {column} is not given, so (SBP + 2 DBP) / 3 stands for it."


def compare_tables(
    tables: list[pd.DataFrame], source: str, train: pd.DataFrame | None = None
) -> tuple[list[Comparison], list[str]]:
    """Comparisons and notes. `tables` come from checked_predictions; `train` gives the naive medians."""
    derived = sorted({name for table in tables for name in table.attrs["derived"]})
    notes = [derived_note(source, name) for name in derived]
    for column in ("model", "subject"):
        names = pd.Series(sorted({name for table in tables for name in table[column].unique()}))
        alike = names[names.str.normalize("NFKC").str.casefold().str.strip(". ").duplicated(keep=False)]
        if len(alike):
            notes.append(f"{source}: each spelling counts as its own {column}: {', '.join(alike[:6])}.")
    by_model = {
        str(name): rows for name, rows in _numbered(tables).groupby("model", observed=True, sort=False)
    }
    # Models whose baselines cover other windows followed another protocol, and are not ranked together.
    groups: dict[bytes, dict[str, str]] = {}
    for name, baseline in _baseline_names(by_model, source).items():
        covered = np.sort(by_model[baseline]["window"].to_numpy()).tobytes() if baseline else b""
        groups.setdefault(covered, {})[name] = baseline
    comparisons = [_compare(models, by_model, source, train) for models in groups.values()]
    return drop_silent_candidates(comparisons, notes), notes
