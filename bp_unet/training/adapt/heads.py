"""Fit the last layer of an adapted network, so that the pressures of its wave match the references."""

import numpy as np
import torch

from bp_unet.models.corrected import (
    LOG_UNIT,
    OWN_MEASURES,
    CorrectedNetwork,
    PulseHead,
    from_level,
    to_level,
)
from bp_unet.training.adapt.examples import Examples
from bp_unet.training.adapt.regression import LinearFit, fit_linear, subject_shares

# A fit to logarithms aims below the mean, near the median, which lowers the MAE. In a cohort of very
# unlike pressures that would become a bias, so the mean error on the training subjects is held to this.
MAX_BIAS_MMHG = 1.5
_LEAST_SCALE = 1e-3  # a measure that varies less, such as a dead channel's, holds only rounding error
_WHOLE_REACH = (1.0, 0.0)


def _tops_and_bottoms(examples: Examples) -> np.ndarray:
    """[frames, 2]: the top and bottom that a wave needs for its beats to have the reference pressures."""
    measured = examples.reach[np.isfinite(examples.reach).all(axis=1)]
    sbp_reach, dbp_reach = measured.mean(axis=0) if len(measured) else _WHOLE_REACH
    sbp, dbp = examples.pressures.T
    height = (sbp - dbp) / (sbp_reach - dbp_reach)
    bottom = dbp - dbp_reach * height
    return np.column_stack([bottom + height, bottom])


def _standardise(head: PulseHead, examples: Examples, share: np.ndarray) -> np.ndarray:
    """Set the head's centre and scale to these examples', and give their measures as it will see them."""
    centre = np.average(examples.measures, 0, share)
    scale = np.sqrt(np.average((examples.measures - centre) ** 2, 0, share))
    head.centre.copy_(torch.from_numpy(centre))
    head.scale.copy_(torch.from_numpy(np.maximum(scale, _LEAST_SCALE)))
    return head.standardised(torch.from_numpy(examples.measures)).numpy()


def _guess(pulse: list[np.ndarray], field: np.ndarray, examples: Examples) -> LinearFit:
    """One field of the person as the pulse suggests it, which stands in wherever it is unknown."""
    known = np.isfinite(field)
    if not known.any():
        return LinearFit(np.zeros(examples.measures.shape[1]), 0.0)
    groups = [group[known] for group in pulse]
    return fit_linear(groups, field[known], examples.identity[known], examples.weight[known])


def _bias_correction(levels: np.ndarray, wanted_mmhg: np.ndarray, share: np.ndarray) -> np.ndarray:
    """[2]: the least change of level that brings the mean error within MAX_BIAS_MMHG."""
    found = np.average(from_level(torch.from_numpy(levels)).numpy(), 0, share)
    wanted = np.average(wanted_mmhg, 0, share)
    return np.log(np.clip(found, wanted - MAX_BIAS_MMHG, wanted + MAX_BIAS_MMHG) / found) / LOG_UNIT


@torch.no_grad()
def fit_heads(network: CorrectedNetwork, examples: Examples) -> None:
    """Set the weights of the network's pulse head, and of its person head if it has one."""
    pulse_head, person_head = network.pulse_head, network.person_head
    assert pulse_head is not None
    share = subject_shares(examples.identity, examples.weight)
    measures = _standardise(pulse_head, examples, share)
    # The parent's own estimate is judged apart: where it carries over, few subjects are enough to see that.
    pulse = np.hsplit(measures, [OWN_MEASURES])

    person = examples.person.astype(float)
    if person_head:
        person = person_head.standardised(torch.from_numpy(person)).numpy()
    guesses = [_guess(pulse, field, examples) for field in person.T]
    for field, guess in zip(person.T, guesses, strict=True):
        field[np.isnan(field)] = guess(measures[np.isnan(field)])

    wanted_mmhg = _tops_and_bottoms(examples)
    levels = to_level(torch.from_numpy(wanted_mmhg)).numpy()
    fits = [fit_linear([*pulse, person], level, examples.identity, examples.weight) for level in levels.T]
    fitted = np.column_stack([fit(np.hstack([measures, person])) for fit in fits])
    bias = np.array([fit.bias for fit in fits]) + _bias_correction(fitted, wanted_mmhg, share)
    on_pulse, on_person = np.hsplit(np.array([fit.weights for fit in fits]), [measures.shape[1]])

    # The person head adds only what differs from the guess, so the pulse head takes on the guess's part.
    guess_weights = np.reshape([guess.weights for guess in guesses], (len(guesses), measures.shape[1]))
    guess_bias = np.array([guess.bias for guess in guesses])
    weights = np.vstack([on_pulse + on_person @ guess_weights, guess_weights])
    pulse_head.linear.weight.copy_(torch.from_numpy(weights))
    pulse_head.linear.bias.copy_(torch.from_numpy(np.r_[bias + on_person @ guess_bias, guess_bias]))
    if person_head:
        person_head.linear.weight.copy_(torch.from_numpy(on_person))
