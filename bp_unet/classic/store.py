"""Classic models on disk: a skops file of text and plain arrays, and nothing else."""

import json
import zipfile
from pathlib import Path
from typing import Any

import skops.io

from bp_unet.classic.arrival import ArrivalEstimator
from bp_unet.classic.estimator import ClassicEstimator
from bp_unet.classic.inputs import input_names
from bp_unet.classic.regressors import STAGES, Stage
from bp_unet.classic.settings import checked_settings, needs_ecg
from bp_unet.model_info import PRESSURES, ModelInfo
from data_prep.atomic import atomic_file
from data_prep.errors import InputError

FILE_NAME = "model.skops"
MAX_BYTES = 2**31  # unpacked
MIN_FS = 50  # Hz: below this the methods' filters cannot be designed
# Far fewer than skops trusts by default: (its loader, the module, the class).
_ALLOWED = {
    ("DictNode", "builtins", "dict"),
    ("ListNode", "builtins", "list"),
    ("TypeNode", "builtins", "str"),
    ("JsonNode", "builtins", "str"),
    ("NdArrayNode", "numpy", "ndarray"),
}


def save_classic(estimator: ClassicEstimator | ArrivalEstimator, path: Path) -> None:
    content: dict[str, Any] = {"info": estimator.info.to_json(), "settings": json.dumps(estimator.settings)}
    for role in ("projections", "regressors"):
        content[role] = [{"type": type(one).__name__, **vars(one)} for one in getattr(estimator, role, [])]
    with atomic_file(path) as scratch:
        skops.io.dump(content, scratch, compression=zipfile.ZIP_DEFLATED, compresslevel=1)


def _allowed_node(node: dict[str, Any]) -> dict[str, Any]:
    kind = tuple(node.get(key) for key in ("__loader__", "__module__", "__class__"))
    if any(kind) and kind not in _ALLOWED:
        raise ValueError(f"it holds a {str(kind[2])[:60]!r}, where only text and arrays are allowed")
    return node


def _read(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES >> 30} GB")
        json.loads(archive.read("schema.json"), object_hook=_allowed_node)
    return skops.io.load(path, trusted=[])


def _stages(stored: list[dict[str, Any]]) -> list[Stage]:
    return [STAGES[arrays.pop("type")](**arrays) for arrays in stored]


def _assemble(content: dict[str, Any], info: ModelInfo) -> ClassicEstimator | ArrivalEstimator:
    settings = checked_settings(json.loads(content["settings"]))
    personal = settings["method"] == "arrival_time"
    channels = ["ppg", "ecg"] if needs_ecg(settings) else ["ppg"]
    expected = "personal" if personal else "classic", channels, settings.get("person", [])
    if (info.kind, info.channels, info.person) != expected or info.fs < MIN_FS:
        raise ValueError("its description does not fit its method")
    if personal:
        return ArrivalEstimator(info, settings)
    projections, regressors = _stages(content["projections"]), _stages(content["regressors"])
    width = len(input_names(settings))
    for projection in projections:
        width = projection.outputs(width)
    if sum(regressor.outputs(width) for regressor in regressors) != len(PRESSURES):
        raise ValueError("it does not give three pressures")
    return ClassicEstimator(info, settings, projections, regressors)


def _unreadable(path: Path, error: Exception) -> InputError:
    why = f" ({error})" if type(error) is ValueError else ""
    return InputError(f"{path} is damaged, or is not a bp-unet model{why}. Copy it again, or train it again.")


def load_classic(path: Path) -> ClassicEstimator | ArrivalEstimator:
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give a run folder or its {FILE_NAME}.")
    try:
        content = _read(path)
        description = content["info"]
    except Exception as error:  # zip, zlib, JSON, NumPy and skops each fail in ways of their own
        raise _unreadable(path, error) from error
    info = ModelInfo.from_json(description, path)  # first, so that a newer format is named as such
    try:
        return _assemble(content, info)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise _unreadable(path, error) from error
