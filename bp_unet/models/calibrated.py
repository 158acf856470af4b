"""`model.head=blend`: a calibrated network that blends the readings with an uncalibrated estimate.

Every reading proposes an SBP and a DBP: its own, moved by how the pulse has changed since, and corrected by
a small network that also sees the reading's level and age. A softmax weighs these proposals and one
uncalibrated estimate. So as a reading ages, the estimate may drift toward the training average even though
the pulse is steady. A reading's MAP is not used. Calibrated models of format 1 are of this class.
"""

import torch
from torch import Tensor, nn

from bp_unet.models.blocks import envelope
from bp_unet.models.cuff_network import (
    MIN_PULSE_PRESSURE_MMHG,
    SHUT_OUT,
    STATE,
    CuffNetwork,
    is_used,
    log_age,
    pulse_change,
    start_at_zero,
)
from bp_unet.models.unet import UNet

HEAD_START = 5  # of a reading over the uncalibrated estimate, in the softmax
CONTEXT = 12  # numbers that `_judge` adds to the change of state
HIDDEN = 48


class CalibratedNetwork(CuffNetwork):
    def __init__(self, body: UNet, fs: float, window_samples: int, readings: int) -> None:
        super().__init__(body, fs, window_samples, readings)
        self.potential = nn.Linear(STATE, 2)
        self.compare = nn.Sequential(
            nn.Linear(2 * STATE + CONTEXT, HIDDEN),
            nn.ReLU(),
            nn.Linear(HIDDEN, HIDDEN),
            nn.ReLU(),
            nn.Linear(HIDDEN, 4),
        )
        self.prior = nn.Linear(STATE, 2)
        start_at_zero(self.potential, self.prior, self.compare[-1])  # so it begins by holding the readings

    def pressures(self, now: Tensor, then: Tensor, cuff: Tensor) -> Tensor:
        """[batch, 2]: SBP and DBP."""
        used, age = is_used(cuff), log_age(cuff)
        reading = self.reading_levels(cuff) * used
        change, louder = pulse_change(now, then)
        moved = self.potential(change)
        correction, merit = self._judge(change, louder, reading, moved, age, used)

        proposals = torch.cat([self.prior(now[..., :STATE]), reading + moved + correction], 1)
        trust = (merit - age + HEAD_START) * used + (used - 1) * SHUT_OUT
        trust_in_prior = trust[:, :1] * 0
        weights = torch.softmax(torch.cat([trust_in_prior, trust], 1), 1)
        return self.in_mmhg((weights * proposals).sum(1))

    def _judge(
        self, change: Tensor, louder: Tensor, reading: Tensor, moved: Tensor, age: Tensor, used: Tensor
    ) -> tuple[Tensor, Tensor]:
        """For each reading, beside the others: a correction of its proposal, and how far to trust it."""
        count = used.sum(1, keepdim=True).clamp(min=1)
        proposal = reading + moved
        disagreement = proposal - (proposal * used).sum(1, keepdim=True) / count
        older_by = age - age[:, :1]
        context = [reading, moved, disagreement, disagreement.abs(), age, older_by, louder, used / count]
        judged = self.compare(torch.cat([change, change.abs(), *context], 2))
        return judged[..., :2], judged[..., 2:]

    def draw(self, shape: Tensor, pressures: Tensor) -> Tensor:
        """Scaled so that its envelope lies at SBP and DBP."""
        top, bottom = envelope(shape)
        sbp, dbp = pressures[:, None, :1], pressures[:, None, 1:]
        pulse_pressure = (sbp - dbp).clamp(min=MIN_PULSE_PRESSURE_MMHG)
        return dbp + pulse_pressure * (shape - bottom) / (top - bottom + 1e-6)
