"""What travels with a model's weights, in checkpoints, ONNX files and classic models alike."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from data_prep.errors import InputError

FORMAT_VERSION = 2  # version 1 lacks `person` and `learnt_from`, whose defaults describe it
PRESSURES = ("sbp", "dbp", "map")
KINDS = ("wave", "calibrated", "classic", "personal")

_CONTAINERS = {"channels": list, "person": list, "training": dict, "learnt_from": dict}


@dataclass
class ModelInfo:
    """Plain JSON values only, so that loading a model never runs code."""

    name: str
    # "wave": PPG to ABP. "calibrated": also takes cuff readings. "classic": pressures and no wave.
    # "personal": a classic method that is fitted to each subject's earlier readings.
    kind: str = "wave"
    fs: float = 125.0
    window_samples: int = 1024
    channels: list[str] = field(default_factory=lambda: ["ppg"])
    readings: int = 0  # how many earlier cuff readings a calibrated network takes
    ppg_filter: str = "none"  # applied by `prepare`, so Predictor applies it to raw PPG
    map_method: str = "mean"
    parameters: int = 0
    simulated: bool = False  # trained on simulated data
    provenance: dict[str, Any] = field(default_factory=dict)  # see bp_unet.provenance
    intervals: dict[str, Any] = field(default_factory=dict)  # see bp_unet.inference.doubt
    training: dict[str, Any] = field(default_factory=dict)  # budget, seed, fold, validation scores
    format_version: int = FORMAT_VERSION
    person: list[str] = field(default_factory=list)  # what it takes of the wearer: see data_prep.people
    # {"reference": "arterial", "cuff" or "both", "cohorts": [...], "sensor": words, or "" if not said}
    learnt_from: dict[str, Any] = field(default_factory=dict)

    @property
    def is_finished(self) -> bool:
        """False for a checkpoint that training left on its way."""
        if self.format_version == 1 and "steps" in self.training:
            return "epochs" in self.training  # it had no mark, but only a run's end added this
        return self.training.get("finished") is not False

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str, source: Path) -> "ModelInfo":
        damaged = InputError(f"{source}: the model's description is damaged. Copy or export it again.")
        try:
            values = json.loads(text)
            version = int(values["format_version"])
        except (ValueError, KeyError, TypeError) as error:
            raise damaged from error
        if version > FORMAT_VERSION:
            raise InputError(
                f"{source} has format version {version}; this bp-unet reads up to {FORMAT_VERSION}. "
                "Upgrade bp-unet."
            )
        try:
            info = cls(**{f.name: values[f.name] for f in fields(cls) if f.name in values})
            plausible = info.kind in KINDS and 0 < info.fs <= 10_000 and 0 < info.window_samples <= 2**20
            typed = all(isinstance(getattr(info, name), kind) for name, kind in _CONTAINERS.items())
        except TypeError as error:
            raise damaged from error
        if not (plausible and typed):
            raise damaged
        return info
