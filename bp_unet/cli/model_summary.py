"""What `inspect` prints about a model."""

from bp_unet.cli.terminal import print_table, warn
from bp_unet.model_info import PRESSURES, ModelInfo

_REFERENCES = {"arterial": "arterial lines", "cuff": "cuff readings", "both": "arterial lines and cuffs"}


def _pressures(values: dict[str, float]) -> str:
    return " / ".join(f"{values[name]:.0f}" for name in PRESSURES) + " mmHg (SBP / DBP / MAP)"


def print_model(title: str, info: ModelInfo) -> None:
    cuff = f", and up to {info.readings} cuff readings" if info.readings else ""
    rows = [
        ("name", f"{info.name} ({info.kind})"),
        (
            "input",
            f"{info.window_samples} samples of {', '.join(info.channels).upper()} at {info.fs:g} Hz{cuff}",
        ),
        ("parameters", f"{info.parameters:,}"),
        ("PPG filter", info.ppg_filter),
        ("MAP", "the beat's mean" if info.map_method == "mean" else "(SBP + 2 DBP) / 3"),
        ("intervals", "fitted on held-out subjects" if info.intervals else "none"),
    ]
    if info.person:
        rows.append(("also takes", ", ".join(info.person)))
    if learnt := info.learnt_from:
        reference = _REFERENCES.get(learnt.get("reference", ""), "an unstated reference")
        rows.append(("learnt from", f"{learnt.get('sensor') or 'PPG'} beside {reference}"))
    if seen := info.provenance:
        rows.append(("subjects", f"{seen['train_subjects']} in train, {seen['val_subjects']} in val"))
        rows.append(("training median", _pressures(seen["median"])))
        rows += [(f"  in {cohort}", _pressures(median)) for cohort, median in seen["cohort_medians"].items()]
    rows += [
        (key, f"{value:g}" if isinstance(value, float) else str(value))
        for key, value in info.training.items()
    ]
    print_table(title, ["model", ""], rows, left=2)
    if not info.is_finished:
        warn("it is from an unfinished run. Run the same `bp-unet train` command again to finish it.")
    if info.simulated:
        warn("it was trained on SIMULATED data, and says nothing about people.")
    if info.provenance.get("split_by") == "window":
        warn("it was trained on a split by window, so its validation scores are flattered.")
