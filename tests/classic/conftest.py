from pathlib import Path

import pytest
from omegaconf import OmegaConf

from bp_unet.classic.fit import fit_classic
from bp_unet.model_info import ModelInfo
from data_prep.dataset.reader import Dataset

MODELS = Path(__file__).parents[2] / "conf" / "model"


@pytest.fixture(scope="session")
def fit(sim_dataset, tmp_path_factory):
    """fit(name, **settings) fits a shipped model, with few trees, on the simulated training split."""

    def fit(name, data=sim_dataset, **settings):
        shipped = OmegaConf.load(MODELS / f"{name}.yaml")
        quick = {"trees": 15} if "trees" in shipped else {}
        config = OmegaConf.to_container(OmegaConf.merge(shipped, quick, settings), resolve=True)
        dataset, out = Dataset(data), tmp_path_factory.mktemp(name)
        info = ModelInfo(config["name"])
        fit_classic(config, dataset, dataset.windows("train"), info, out, 0)
        return out / "model.skops"

    return fit
