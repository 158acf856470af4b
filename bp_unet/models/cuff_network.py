"""What the networks that take cuff readings share: their inputs, and an encoder for every window.

One encoder describes the present window and the window at each reading. A head turns those descriptions and
the readings into pressures, and the U-Net's decoder draws the wave between them. Subclasses give the head.

The constants only bring numbers to order one, or were set on the training cohorts. Stored weights depend on
all of them.
"""

import torch
from torch import Tensor, nn

from bp_unet.models.front_end import spread
from bp_unet.models.pulse_shape import MOMENTS, moments
from bp_unet.models.unet import UNet
from bp_unet.models.wave_network import WaveNetwork

# A head handles a pressure as a level: the log of its ratio to a typical one, in units of LEVEL_UNIT.
TYPICAL_MMHG = (120.0, 60.0)  # SBP and DBP
LEVEL_UNIT = 0.15  # about the spread of log SBP or log DBP between patients
TYPICAL_MAP_SHARE = 0.35  # of the way from DBP to SBP
MIN_READING_MMHG = 10  # keeps the log finite, whatever an unused slot holds
MIN_PULSE_PRESSURE_MMHG = 8.0

AGE_UNIT_S = 120
AGE_CENTRE = 2  # the log age of a reading about 13 minutes old
SHUT_OUT = 1e4  # taken from an unused slot's trust, so that a softmax gives it no weight

LEARNT = 16  # numbers of a pulse's state that come from the U-Net
FIXED = MOMENTS + 2  # and those that do not: the moments, and each derivative's size over the last one's
STATE = LEARNT + FIXED


def is_used(cuff: Tensor) -> Tensor:
    """[batch, readings, 1]: 1 where a slot holds a reading, else 0."""
    return (cuff[..., 2:] >= 0).float()


def log_age(cuff: Tensor) -> Tensor:
    """[batch, readings, 1], from -2 for a reading just taken to about 2 for one two hours old."""
    return torch.log(1 + cuff[..., 2:].clamp(min=0) / AGE_UNIT_S) - AGE_CENTRE


def pulse_change(now: Tensor, then: Tensor) -> tuple[Tensor, Tensor]:
    """The change of state and of amplitude between two windows, from their features.

    A change of amplitude fades out past about threefold, where a jump in the sensor's gain is likelier.
    """
    difference = now - then
    louder = difference[..., STATE : STATE + 1]
    return difference[..., :STATE], 3 * louder * torch.exp(-louder * louder)


def start_at_zero(*layers: nn.Module) -> None:
    for layer in layers:
        for parameter in layer.parameters():
            nn.init.zeros_(parameter)


class CuffNetwork(WaveNetwork):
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

    def pressures(self, now: Tensor, then: Tensor, cuff: Tensor) -> Tensor:
        """The head: a row of mmHg for the features `now` [batch, 1, F] and `then` [batch, readings, F]."""
        raise NotImplementedError

    def draw(self, shape: Tensor, pressures: Tensor) -> Tensor:
        """The decoder's `shape` [batch, 1, samples] in mmHg."""
        raise NotImplementedError

    def map_share(self, state: Tensor) -> Tensor:
        """[batch, 1]: where MAP lies between DBP and SBP, as far as the pulse tells."""
        return state[:, :1] * 0 + TYPICAL_MAP_SHARE

    def describe(self, ppg: Tensor) -> tuple[list[Tensor], Tensor]:
        """The U-Net's levels and the features of [batch, 1, samples]."""
        bands = self.front_end.band_pass(ppg)
        size = spread(bands)
        x, log_size = bands / size, torch.log(size[..., 0])
        levels = self.body.encode(x)
        learnt = self.embed(self.body.pool(levels))
        fixed = self.fixed_scale(torch.cat([moments(x), log_size[:, 1:] - log_size[:, :-1]], 1))
        state = torch.cat([learnt, fixed], 1)
        return levels, torch.cat([state, log_size[:, :1], self.map_share(state)], 1)

    def encode(self, ppg: Tensor) -> Tensor:
        """[batch, F]: the pulse's state, its log amplitude, and last its `map_share`.

        Where the cuff measured MAP, the caller replaces the last with (MAP - DBP) / (SBP - DBP).
        """
        return self.describe(ppg)[1]

    def parts(self, ppg: Tensor, cuff_features: Tensor, cuff: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The features, the pressures and the wave. Each is made from the one before, so export can cut."""
        levels, features = self.describe(ppg)
        pressures = self.pressures(features.unsqueeze(1), cuff_features, cuff)
        return features, pressures, self.draw(self.body.decode(levels), pressures)

    def from_features(self, ppg: Tensor, cuff_features: Tensor, cuff: Tensor) -> Tensor:
        """The same wave as `forward`, given each reading's `encode` as [batch, readings, F]."""
        return self.parts(ppg, cuff_features, cuff)[2]

    def waves(self, ppg: Tensor, cuff_ppg: Tensor, cuff: Tensor) -> list[Tensor]:  # type: ignore[override]
        # One pass for all windows, so that in training they share the batch norms' statistics.
        windows = self.readings + 1
        levels, features = self.describe(torch.cat([ppg, cuff_ppg], 1).reshape(-1, 1, self.window_samples))
        features = features.reshape(-1, windows, int(features.shape[1]))
        pressures = self.pressures(features[:, :1], features[:, 1:], cuff)
        return [self.draw(self.body.decode([level[::windows] for level in levels]), pressures)]

    def forward(self, ppg: Tensor, cuff_ppg: Tensor, cuff: Tensor) -> Tensor:  # type: ignore[override]
        """`cuff_ppg` is the window at each reading, [batch, readings, samples]."""
        return self.waves(ppg, cuff_ppg, cuff)[0]

    def example_inputs(self, batch: int) -> dict[str, Tensor]:
        ppg = super().example_inputs(batch)["ppg"]
        slots = torch.arange(self.readings, dtype=torch.float32).view(1, -1, 1)
        cuff = torch.tensor([125.0, 70.0, 300.0]) + slots * torch.tensor([-2.0, 1.0, 900.0])
        return {"ppg": ppg, "cuff_ppg": ppg.flip(0) * (1 + slots / 10), "cuff": cuff.repeat(batch, 1, 1)}

    def reading_levels(self, cuff: Tensor) -> Tensor:
        """[batch, readings, 2]: the levels of SBP and DBP."""
        return torch.log(cuff[..., :2].clamp(min=MIN_READING_MMHG) / self.typical) / LEVEL_UNIT

    def in_mmhg(self, levels: Tensor) -> Tensor:
        return self.typical * torch.exp(LEVEL_UNIT * levels)
