"""`bp_unet.train` and `bp_unet.load_network`."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bp_unet.loading import resolve_model, unfinished_note
from bp_unet.training.runs.launch import launch
from bp_unet.training.runs.outcome import Run
from bp_unet.training.settings.application import Application
from bp_unet.training.settings.overrides import as_words

if TYPE_CHECKING:
    from torch import nn

_MULTIRUN_FLAGS = ("-m", "--multirun")


def train(
    settings: Sequence[str] = (),
    *,
    multirun: bool = False,
    config_dir: str | Path | None = None,
    config_path: str | Path | None = None,
    config_name: str | None = None,
) -> Run:
    """Train a model, or a sweep of them, as `bp-unet train` does. The same call resumes an interrupted one.

    Args:
        settings: Hydra overrides, such as `"data.path=dataset"`. Without `out=`, the folder is a dated one.
        multirun: Sweep over comma-separated values, as `-m` does.
        config_dir: A folder of your own YAML files and Python modules.
        config_path: The folder of another primary file, such as an earlier run's.
        config_name: That file's name. `"config"` replays the run in `config_path`.

    Returns:
        A `Run`, with the folder as `path` and the validation `score`.

    Examples:
        >>> run = bp_unet.train(["data.path=dataset", "out=run", "trainer.max_epochs=5"])
        >>> predictor = bp_unet.load(run.path)
    """
    words = as_words(settings)
    overrides = [word for word in words if word not in _MULTIRUN_FLAGS]
    multirun = multirun or overrides != words
    return launch(Application(overrides, multirun, config_dir, config_path, config_name))


def load_network(model: str | Path = "pretrained") -> "nn.Module":
    """Load a model's network as a plain `torch.nn.Module`, on the CPU and in eval mode.

    It maps raw PPG [batch, 1, samples] to the pressure wave in mmHg, without a Predictor's quality checks.
    Its attributes `fs` and `window_samples` give the rate and length that it takes.

    Args:
        model: A run folder, a `.ckpt` file, `"pretrained"` or `"pretrained-calibrated"`. No code is run.

    Examples:
        >>> network = bp_unet.load_network("pretrained")
        >>> abp = network(torch.randn(8, 1, network.window_samples))
    """
    from bp_unet import checkpoint

    path = resolve_model(model, weights=True)
    network, info = checkpoint.load_network(path)
    if note := unfinished_note(path, info):
        warnings.warn(note, stacklevel=2)
    return network
