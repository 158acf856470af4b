"""`model.head=change`: a calibrated network that leaves a reading only as far as the pulse has changed.

Every reading proposes an SBP, a DBP and a place for MAP between them: its own, plus a move. The move is a
linear function of the change in the pulse since the reading, plus a small network's answer to that change,
less the same network's answer to no change. So an unchanged pulse gives a move of exactly zero, whatever the
weights. The move is never told the reading's age: nearly all long training records are operations, where
time alone predicts a drift to the average that intensive care does not show.

A softmax then weighs the proposals. That averages out a cuff's error, and favours readings that are recent
or whose pulse looked like this one. An uncalibrated estimate serves only while there is no reading.
"""

import torch
from torch import Tensor, nn

from bp_unet.models.cuff_network import (
    MIN_PULSE_PRESSURE_MMHG,
    SHUT_OUT,
    STATE,
    TYPICAL_MAP_SHARE,
    CuffNetwork,
    is_used,
    log_age,
    pulse_change,
    start_at_zero,
)
from bp_unet.models.drawing import draw_wave
from bp_unet.models.unet import UNet

LEVELS = 3  # of SBP, DBP and MAP's share
MAP_SHARE_UNIT = 0.05  # its spread between patients in the training cohorts
MAP_SHARE_LIMITS = (0.2, 0.55)  # about as far as `draw_wave` can bend an ordinary pulse
OLDEST_LOG_AGE = 3  # five hours, past which training has no readings to compare

CHANGE = STATE + 1  # of state and of amplitude
MOVE_HIDDEN, TRUST_HIDDEN = 32, 16


def _small_network(inputs: int, hidden: int) -> nn.Sequential:
    layers = [nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU()]
    return nn.Sequential(*layers, nn.Linear(hidden, LEVELS))


class ChangeNetwork(CuffNetwork):
    def __init__(self, body: UNet, fs: float, window_samples: int, readings: int) -> None:
        super().__init__(body, fs, window_samples, readings)
        self.prior = nn.Linear(STATE, LEVELS)
        self.plain_move = nn.Linear(CHANGE, LEVELS, bias=False)
        self.further_move = _small_network(2 * CHANGE + STATE + LEVELS, MOVE_HIDDEN)
        self.merit = _small_network(CHANGE + 3 * LEVELS + 3, TRUST_HIDDEN)
        # So that it begins by holding the readings.
        start_at_zero(self.prior, self.plain_move, self.further_move[-1], self.merit[-1])

    def map_share(self, state: Tensor) -> Tensor:
        return TYPICAL_MAP_SHARE + MAP_SHARE_UNIT * self.prior(state)[:, 2:]

    def pressures(self, now: Tensor, then: Tensor, cuff: Tensor) -> Tensor:
        """[batch, 3]: SBP, DBP and MAP."""
        used = is_used(cuff)
        share = (then[..., -1:].clamp(*MAP_SHARE_LIMITS) - TYPICAL_MAP_SHARE) / MAP_SHARE_UNIT
        reading = torch.cat([self.reading_levels(cuff), share], 2) * used
        change = torch.cat(pulse_change(now, then), 2) * used
        midway = (now + then)[..., :STATE] / 2
        move = self._move(change, torch.cat([midway, reading], 2))

        proposal = reading + move
        weights = torch.softmax(self._trust(change, move, proposal, log_age(cuff), used), 1)
        any_reading = used.sum(1).clamp(max=1)
        uncalibrated = self.prior(now[:, 0, :STATE])
        return self._from_levels(any_reading * (weights * proposal).sum(1) + (1 - any_reading) * uncalibrated)

    def uncalibrated(self, features: Tensor) -> Tensor:
        """[batch, 3]: the pressures that it gives while there is no reading."""
        return self._from_levels(self.prior(features[:, :STATE]))

    def draw(self, shape: Tensor, pressures: Tensor) -> Tensor:
        return draw_wave(shape, pressures, self.fs)

    def _move(self, change: Tensor, context: Tensor) -> Tensor:
        """In levels. `context` scales what a change means, and can move nothing by itself."""
        changed = torch.cat([change, change.abs()], 2)
        answer = self.further_move(torch.cat([changed, context], 2))
        answer_to_no_change = self.further_move(torch.cat([changed * 0, context], 2))
        return self.plain_move(change) + answer - answer_to_no_change

    def _trust(self, change: Tensor, move: Tensor, proposal: Tensor, age: Tensor, used: Tensor) -> Tensor:
        """The softmax's input for each reading and level. Before training, it only falls with age."""
        even_weight = used / used.sum(1, keepdim=True).clamp(min=1)
        disagreement = proposal - (proposal * even_weight).sum(1, keepdim=True)
        known_age = age.clamp(max=OLDEST_LOG_AGE)
        older_by = known_age - known_age[:, :1]
        signs = [change.abs(), move.abs(), disagreement, disagreement.abs(), known_age, older_by, even_weight]
        return (self.merit(torch.cat(signs, 2)) - age) * used + (used - 1) * SHUT_OUT

    def _from_levels(self, levels: Tensor) -> Tensor:
        limits = self.in_mmhg(levels[:, :2])
        dbp = limits[:, 1:]
        pulse_pressure = (limits[:, :1] - dbp).clamp(min=MIN_PULSE_PRESSURE_MMHG)
        share = (TYPICAL_MAP_SHARE + MAP_SHARE_UNIT * levels[:, 2:]).clamp(*MAP_SHARE_LIMITS)
        return torch.cat([dbp + pulse_pressure, dbp, dbp + share * pulse_pressure], 1)
