"""The last layer, fitted to examples whose truth is known."""

from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from bp_unet.models.blocks import envelope
from bp_unet.models.build import build_network
from bp_unet.models.corrected import from_level
from bp_unet.training.adapt.examples import Examples
from bp_unet.training.adapt.heads import MAX_BIAS_MMHG, fit_heads
from data_prep.errors import InputError

UNET = yaml.safe_load((Path(__file__).parents[2] / "conf" / "model" / "unet.yaml").read_text())
SMALL = UNET | {"network": UNET["network"] | {"widths": [4, 4, 4, 4]}}


def adapted(*person):
    torch.manual_seed(0)
    return build_network(SMALL | {"adapted": True, "person": list(person)}).eval()


def examples(network, sbp, first_measure=None, age=None, reach=(1.0, 0.0)):
    count = len(sbp)
    measures = np.random.default_rng(0).normal(size=(count, len(network.pulse_head.centre)))
    if first_measure is not None:
        measures[:, 0] = first_measure
    person = np.empty((count, 0)) if age is None else age[:, None]
    pressures = np.column_stack([sbp, 0.6 * sbp])
    return Examples(measures, np.tile(reach, (count, 1)), pressures, person, np.arange(count), np.ones(count))


@torch.no_grad()
def tops(network, measures, age=None):
    from_pulse = network.pulse_head(torch.tensor(measures).float())
    level = from_pulse[:, :2]
    if age is not None:
        level = level + network.person_head(torch.tensor(age).float()[:, None], from_pulse[:, 2:])
    return from_level(level)[:, 0].numpy()


@torch.no_grad()
def test_the_wave_keeps_its_shape_and_its_beats_get_the_reference():
    network = adapted()
    ppg = network.example_inputs(3)["ppg"]
    # Beats that span 10 % to 90 % of the envelope have 150/90 if the envelope is 157.5/82.5.
    fit_heads(network, examples(network, np.full(5, 150.0), reach=(0.9, 0.1)))
    wave, own = network(ppg), network.measure(ppg)[0][0]
    np.testing.assert_allclose(torch.cat(envelope(wave), -1)[:, 0], [[157.5, 82.5]] * 3, atol=0.01)
    assert np.corrcoef(wave[0, 0], own[0, 0])[0, 1] == pytest.approx(1, abs=1e-6)


def test_an_unknown_age_is_guessed_from_the_pulse():
    rng = np.random.default_rng(1)
    age = rng.normal(50, 15, 300)
    seen_in_pulse = age + rng.normal(0, 15, 300)
    network = adapted("age")
    partly_known = np.where(np.arange(300) % 10, age, np.nan)
    cohort = examples(network, 120 * np.exp((age - 50) / 150), seen_in_pulse, partly_known)
    fit_heads(network, cohort)

    sbp = cohort.pressures[:, 0]
    assert np.abs(tops(network, cohort.measures, age) - sbp).mean() < 1
    # The pulse holds half of the variance of age, so the best guess leaves 71 % of the constant's error.
    without = np.abs(tops(network, cohort.measures, age * np.nan) - sbp).mean()
    assert without / np.abs(sbp - np.median(sbp)).mean() == pytest.approx(0.71, abs=0.06)


def test_a_cohort_of_very_unlike_pressures_gets_no_larger_a_bias():
    network, sbp = adapted(), np.tile([80.0, 200.0], 20)  # their geometric mean is 13.5 under their mean
    cohort = examples(network, sbp)
    fit_heads(network, cohort)
    assert (tops(network, cohort.measures) - sbp).mean() == pytest.approx(-MAX_BIAS_MMHG, abs=0.01)


@torch.no_grad()
def test_a_new_person_input_changes_nothing_until_it_is_trained():
    plain, with_person = build_network(SMALL).eval(), build_network(SMALL | {"person": ["age", "bmi"]}).eval()
    with_person.load_state_dict(plain.state_dict(), strict=False)
    inputs = with_person.example_inputs(2)
    np.testing.assert_allclose(with_person(**inputs), plain(inputs["ppg"]), atol=1e-3)

    with_person.person_head.linear.weight.fill_(1)
    unknown = torch.full_like(inputs["person"], torch.nan)
    np.testing.assert_allclose(with_person(inputs["ppg"], person=unknown), plain(inputs["ppg"]), atol=1e-3)
    assert (with_person(**inputs) - plain(inputs["ppg"]))[0].mean() > 10  # older and heavier than most


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"person": ["shoe_size"]}, "a list from age, sex"),
        ({"person": "age"}, "a list from age, sex"),
        ({"person": ["age"], "readings": 5}, "takes its level from the cuff"),
    ],
)
def test_person_settings_that_cannot_work_are_named(change, message):
    with pytest.raises(InputError, match=message):
        build_network(SMALL | change)
