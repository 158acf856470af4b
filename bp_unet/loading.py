"""From a MODEL argument to a Predictor. An ONNX model is loaded without importing torch."""

from pathlib import Path

from bp_unet.inference.backend import Backend
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError

PRETRAINED_FOLDER = Path(__file__).parent / "pretrained"
PRETRAINED = {"pretrained": "pretrained", "pretrained-calibrated": "calibrated"}  # name -> file stem
RUN_FILES = ("best.ckpt", "last.ckpt", "model.skops")
_CHOICES = "Give a run folder, a .ckpt, .onnx or .skops file, or `pretrained`."


def resolve_model(model: str | Path, weights: bool = False) -> Path:
    """The file that `model` names. With `weights`, a checkpoint, as training and export need."""
    if isinstance(model, str) and model in PRETRAINED:
        path = PRETRAINED_FOLDER / f"{PRETRAINED[model]}.{'ckpt' if weights else 'onnx'}"
        if not path.is_file():
            raise InputError(f"{path} is missing. Install bp-unet again, or name a model of your own.")
        return path
    path = Path(model).expanduser()
    if path.is_dir():
        found = [path / name for name in RUN_FILES if (path / name).is_file()]
        if not found:
            raise InputError(f"{path} holds no trained model ({', '.join(RUN_FILES)}). {_CHOICES}")
        path = found[0]
    if not path.is_file():
        raise InputError(f"{path}: no such model. {_CHOICES}")
    if path.suffix.lower() not in (".ckpt", ".onnx", ".skops"):
        raise InputError(f"{path} is not a model. {_CHOICES}")
    if weights and path.suffix.lower() != ".ckpt":
        raise InputError(f"{path} is not a network's checkpoint. Give a network's run folder or .ckpt file.")
    return path


def _backend(path: Path) -> Backend:
    # Each import is slow, so only the one that is needed happens.
    if path.suffix.lower() == ".onnx":
        from bp_unet.inference.onnx_network import OnnxNetwork

        return OnnxNetwork(path)
    if path.suffix.lower() == ".skops":
        from bp_unet.classic.store import load_classic

        return load_classic(path)
    from bp_unet.checkpoint import TorchNetwork, load_network

    return TorchNetwork(*load_network(path))


def unfinished_note(path: Path, info: ModelInfo) -> str:
    """A warning if the model in the file `path` was left by training that did not end; else ""."""
    if info.is_finished:
        return ""
    return (
        f"{path} is from an unfinished run, so it may be poorly trained, and it has no intervals. "
        "Run the same `bp-unet train` command again to finish it."
    )


def load(model: str | Path = "pretrained") -> Predictor:
    """Load a model, ready to predict.

    Args:
        model: A run folder, or a `.ckpt`, `.onnx` or `.skops` file. `"pretrained"` is the shipped model,
            which hands over to `"pretrained-calibrated"` at the first cuff reading. Neither of those, nor
            an ONNX file, imports torch.

    Examples:
        >>> predictor = bp_unet.load()
        >>> predictor.predict(ppg, fs=64).table
    """
    path = resolve_model(model)
    backend = _backend(path)
    with_cuff = _backend(resolve_model("pretrained-calibrated")) if model == "pretrained" else None
    note = unfinished_note(path, backend.info)
    return Predictor(backend, with_cuff, [note] if note else [])
