"""The calibrated network: how far pressure has moved since each cuff reading, and which reading to trust.

One encoder describes the present window and the window at each reading, as a pulse's state and its
amplitude. Every reading then proposes an SBP and a DBP: its own, moved by how the pulse has changed since.
A softmax weighs these proposals and one uncalibrated estimate. That averages out a cuff's error, and favours
readings that are recent or whose pulse looked like this one. Last, the U-Net's decoder draws the wave
between the two pressures.

Pressures are handled as levels: the log of their ratio to a typical pressure, in units of LEVEL_UNIT.
The constants here only bring numbers to order one, or were set on the training cohorts. Stored weights
depend on all of them.
"""

import torch
from torch import Tensor, nn

from bp_unet.models.blocks import envelope
from bp_unet.models.front_end import spread
from bp_unet.models.pulse_shape import MOMENTS, moments
from bp_unet.models.unet import UNet
from bp_unet.models.wave_network import WaveNetwork

TYPICAL_MMHG = (120.0, 60.0)  # SBP and DBP at level 0
LEVEL_UNIT = 0.15  # of log pressure: about the spread of SBP or DBP between patients
MIN_READING_MMHG = 10  # keeps the log finite, whatever an unused slot holds
MIN_PULSE_PRESSURE_MMHG = 8.0

AGE_UNIT_S = 120
AGE_CENTRE = 2  # the log age of a reading about 13 minutes old
HEAD_START = 5  # of a reading over the uncalibrated estimate, in the softmax
SHUT_OUT = 1e4  # taken from an unused slot's trust, so that its weight is 0

LEARNT = 16  # numbers of a pulse's state that come from the U-Net
FIXED = MOMENTS + 2  # and those that do not: the moments, and each derivative's size over the last one's
CONTEXT = 12  # numbers that `_judge` adds to the change of state
HIDDEN = 48


def log_age(cuff: Tensor) -> Tensor:
    """[batch, readings, 1], from -2 for a reading just taken to about 2 for one two hours old."""
    return torch.log(1 + cuff[..., 2:].clamp(min=0) / AGE_UNIT_S) - AGE_CENTRE


def believable_change(log_ratio: Tensor) -> Tensor:
    """A change of amplitude, faded out past about threefold, where a jump in gain is likelier."""
    return 3 * log_ratio * torch.exp(-log_ratio * log_ratio)


class CalibratedNetwork(WaveNetwork):
    """Raw PPG and earlier cuff readings in, mmHg out.

    `cuff` is [batch, readings, 3], newest first: SBP, DBP and age in seconds, which is -1 in an unused slot.
    A reading's window never changes, so a caller may `encode` it once and use `from_features` from then on.
    """

    body: UNet
    typical: Tensor

    def __init__(self, body: UNet, fs: float, window_samples: int, readings: int) -> None:
        super().__init__(lambda _: body, fs, window_samples, derivatives=True, ecg=False)
        self.readings = readings
        pooled = body.level.linear.in_features
        body.level = nn.Identity()  # type: ignore[assignment]  # the readings give the level
        self.register_buffer("typical", torch.tensor(TYPICAL_MMHG))
        self.fixed_scale = nn.BatchNorm1d(FIXED)
        self.embed = nn.Sequential(nn.Dropout(0.1), nn.Linear(pooled, LEARNT))
        state = LEARNT + FIXED
        self.potential = nn.Linear(state, 2)
        self.compare = nn.Sequential(
            nn.Linear(2 * state + CONTEXT, HIDDEN),
            nn.ReLU(),
            nn.Linear(HIDDEN, HIDDEN),
            nn.ReLU(),
            nn.Linear(HIDDEN, 4),
        )
        self.prior = nn.Linear(state, 2)
        # So that training starts from holding the readings.
        for layer in (self.potential, self.prior, self.compare[-1]):
            for parameter in layer.parameters():
                nn.init.zeros_(parameter)

    def example_inputs(self, batch: int) -> dict[str, Tensor]:
        ppg = super().example_inputs(batch)["ppg"]
        slots = torch.arange(self.readings, dtype=torch.float32).view(1, -1, 1)
        cuff = torch.tensor([125.0, 70.0, 300.0]) + slots * torch.tensor([-2.0, 1.0, 900.0])
        return {"ppg": ppg, "cuff_ppg": ppg.flip(0) * (1 + slots / 10), "cuff": cuff.repeat(batch, 1, 1)}

    def encode(self, ppg: Tensor) -> Tensor:
        """[batch, features]: all that the network needs of the window [batch, 1, samples] at a reading."""
        return self._describe(ppg)[1]

    def from_features(self, ppg: Tensor, cuff_features: Tensor, cuff: Tensor) -> Tensor:
        """The same wave as `forward`, given each reading's `encode` as [batch, readings, features]."""
        levels, features = self._describe(ppg)
        return self._draw(levels, self._pressures(features.unsqueeze(1), cuff_features, cuff))

    def waves(self, ppg: Tensor, cuff_ppg: Tensor, cuff: Tensor) -> list[Tensor]:  # type: ignore[override]
        # One pass for all windows, so that in training they share the batch norms' statistics.
        windows = self.readings + 1
        levels, features = self._describe(torch.cat([ppg, cuff_ppg], 1).reshape(-1, 1, self.window_samples))
        features = features.reshape(-1, windows, int(features.shape[1]))
        pressures = self._pressures(features[:, :1], features[:, 1:], cuff)
        return [self._draw([level[::windows] for level in levels], pressures)]

    def forward(self, ppg: Tensor, cuff_ppg: Tensor, cuff: Tensor) -> Tensor:  # type: ignore[override]
        """`cuff_ppg` is the window at each reading, [batch, readings, samples]."""
        return self.waves(ppg, cuff_ppg, cuff)[0]

    def _describe(self, ppg: Tensor) -> tuple[list[Tensor], Tensor]:
        """The U-Net's levels, and the features: the pulse's state, then its log amplitude."""
        bands = self.front_end.band_pass(ppg)
        size = spread(bands)
        x, log_size = bands / size, torch.log(size[..., 0])
        levels = self.body.encode(x)
        learnt = self.embed(self.body.pool(levels))
        fixed = self.fixed_scale(torch.cat([moments(x), log_size[:, 1:] - log_size[:, :-1]], 1))
        return levels, torch.cat([learnt, fixed, log_size[:, :1]], 1)

    def _pressures(self, now: Tensor, then: Tensor, cuff: Tensor) -> Tensor:
        """SBP and DBP [batch, 1, 2], from the features of the present window and of the readings'."""
        used = (cuff[..., 2:] >= 0).float()
        reading = torch.log(cuff[..., :2].clamp(min=MIN_READING_MMHG) / self.typical) / LEVEL_UNIT * used
        age = log_age(cuff)

        difference = now - then
        change, louder = difference[..., :-1], believable_change(difference[..., -1:])
        moved = self.potential(change)
        correction, merit = self._judge(change, louder, reading, moved, age, used)

        proposals = torch.cat([self.prior(now[..., :-1]), reading + moved + correction], 1)
        trust = (merit - age + HEAD_START) * used + (used - 1) * SHUT_OUT
        trust_in_prior = trust[:, :1] * 0
        weights = torch.softmax(torch.cat([trust_in_prior, trust], 1), 1)
        return self.typical * torch.exp(LEVEL_UNIT * (weights * proposals).sum(1, keepdim=True))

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

    def _draw(self, levels: list[Tensor], pressures: Tensor) -> Tensor:
        """The decoder's shape, scaled so that its envelope lies at SBP and DBP."""
        shape = self.body.decode(levels)
        top, bottom = envelope(shape)
        sbp, dbp = pressures[..., :1], pressures[..., 1:]
        pulse_pressure = (sbp - dbp).clamp(min=MIN_PULSE_PRESSURE_MMHG)
        return dbp + pulse_pressure * (shape - bottom) / (top - bottom + 1e-6)
