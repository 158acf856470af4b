"""What a run remembers of the people whom it, and every model before it, learnt from."""

import json

import numpy as np
import pytest

import bp_unet
from bp_unet.cli.main import main
from bp_unet.provenance import seen_subjects
from data_prep.dataset.reader import Dataset
from data_prep.simulate import simulate_record

pytestmark = pytest.mark.slow

SPLITS = {"a": "train", "b": "train", "c": "val", "d": "test"}
TINY = ["trainer.max_epochs=1", "data.batches_per_epoch=2", "data.batch_size=4"]


def prepare_ward(folder, name, first_seed):
    """A data set of four subjects. `name` makes their identities, and `first_seed` their signals."""
    source = folder / name
    for seed, subject in enumerate(SPLITS, first_seed):
        record = simulate_record(seed, 60)
        (source / subject).mkdir(parents=True)
        np.savez(source / subject / "record.npz", ppg=record.ppg, abp=record.abp, fs=125)
    (source / "splits.csv").write_text("subject,split\n" + "".join(f"{s},{to}\n" for s, to in SPLITS.items()))
    assert main(["prepare", str(source), f"--out={folder / 'dataset'}", "--workers=1"]) == 0
    return Dataset(folder / "dataset")


def train(dataset, out, *overrides):
    assert main(["train", f"data.path={dataset.path}", f"out={out}", *TINY, *overrides]) == 0
    return bp_unet.load(out).info


def recognised(info, dataset):
    """How the model recognises each subject whom it knows: by "id" or by "signal"."""
    seen = seen_subjects(info.provenance, dataset, dataset.subjects.identity)
    subject = dataset.subjects.set_index("identity").subject
    return {subject[identity]: how.split()[1] for identity, how in seen.items()}


@pytest.fixture(scope="module")
def wards(tmp_path_factory):
    return [prepare_ward(tmp_path_factory.mktemp("ward"), f"ward{n}", 10 * n) for n in range(3)]


@pytest.fixture(scope="module")
def grandchild(wards, tmp_path_factory):
    """Trained on the first ward, then fine-tuned on the second, then on the third."""
    runs, parent = tmp_path_factory.mktemp("runs"), "null"
    for ward in wards:
        out = runs / ward.path.parent.name
        info, parent = train(ward, out, f"init_from={parent}"), out
    return info


def test_a_fine_tuned_run_knows_its_ancestors_subjects_by_id(grandchild, tmp_path):
    same_people_another_day = prepare_ward(tmp_path, "ward0", first_seed=50)
    assert recognised(grandchild, same_people_another_day) == dict.fromkeys("abc", "id")


def test_a_fine_tuned_run_knows_its_ancestors_subjects_by_signal(grandchild, tmp_path):
    same_signal_renamed = prepare_ward(tmp_path, "elsewhere", first_seed=0)
    assert recognised(grandchild, same_signal_renamed) == dict.fromkeys("abc", "signal")


def test_each_cohort_keeps_the_median_of_its_training_subjects_alone(grandchild, wards):
    for number, ward in enumerate(wards):
        expected = ward.windows("train").query("reason == ''").sbp.median()
        found = grandchild.provenance["cohort_medians"][f"ward{number}"]["sbp"]
        assert found == pytest.approx(expected, abs=0.01)


def test_a_child_of_a_simulated_model_is_labelled_simulated(sim_run, wards, tmp_path):
    assert not wards[0].simulated
    assert train(wards[0], tmp_path, f"init_from={sim_run}").simulated
    assert json.loads((tmp_path / "result.json").read_text())["simulated"]


@pytest.mark.parametrize("model", ["unet", "calibrated"])
def test_training_reads_no_signal_of_a_test_subject(model, wards, tmp_path, monkeypatch):
    stretches, read = set(), Dataset.read

    def watched(dataset, stretch, *more, **options):
        stretches.add(stretch)
        return read(dataset, stretch, *more, **options)

    monkeypatch.setattr(Dataset, "read", watched)
    train(wards[0], tmp_path, f"model={model}")
    windows = wards[0].windows()
    assert set(windows[windows.stretch.isin(stretches)].split) == {"train", "val"}
