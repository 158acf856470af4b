"""The settings that the shipped networks' recipes add: their losses, and intervals from folds."""

import pytest

import bp_unet

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["loss=series"], "model=calibrated"),
        (["model=calibrated", "model.head=blend", "loss=series"], "model.head=change"),
        (["+model.head=change"], "takes cuff readings"),
        (["augment.filter_share=2"], "from 0 to 1"),
        (["intervals_from=nowhere"], "no finished cross-validation"),
    ],
)
def test_settings_that_do_not_fit_are_refused_before_anything_is_written(
    train, out, capsys, settings, message
):
    assert train(*settings) == 2
    assert message in " ".join(capsys.readouterr().err.split()) and not out.exists()


def test_intervals_from_folds_rest_on_every_subject_and_leave_the_weights_alone(
    train, weights, tmp_path, capsys
):
    folds, plain, pooled = (tmp_path / name for name in ("folds", "plain", "pooled"))
    assert train("-m", "data.folds=2", "data.fold=0,1", out=folds) == 0
    assert train(out=plain) == train(f"intervals_from={folds}", out=pooled) == 0
    on_val, on_folds = bp_unet.load(plain).info, bp_unet.load(pooled).info
    assert (
        on_folds.intervals["subjects"] == on_val.provenance["train_subjects"] + on_val.intervals["subjects"]
    )
    assert weights(plain / "best.ckpt").equal(weights(pooled / "best.ckpt"))

    (folds / "1" / "result.json").unlink()
    assert train(f"intervals_from={folds}") == 2
    assert "1 finished folds of 2" in " ".join(capsys.readouterr().err.split())
