"""A network whose wave is stretched and shifted to pressures that a last, linear layer gives.

The architecture draws the wave as before. Its shape is then kept exactly, and only its top and bottom are
moved: by what is known of the person (`model.person`), and, in an adapted network, to what measures of the
pulse say on the user's own sensor (`experiment=adapt`). The layer works on the logarithm of pressure.
"""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from bp_unet.models.blocks import envelope
from bp_unet.models.filter_bank import FilterBank, mean_and_sd
from bp_unet.models.pulse_shape import MOMENTS, moments
from bp_unet.models.unet import UNet
from bp_unet.models.wave_network import WaveNetwork, in_mmhg

# A round mean and SD of adults. They only set the scale of each input.
ADULT = {"age": (50, 18), "sex": (0.5, 0.5), "height_cm": (168, 10), "weight_kg": (72, 16), "bmi": (25, 5)}
USUAL_MMHG = (120.0, 70.0)  # the top and bottom that an output of 0 stands for
LOG_UNIT = 0.15  # the change in log pressure that an output of 1 stands for: about the spread among people
LIMIT_SDS = 3.0  # inputs are clipped here, so that a strange pulse or person cannot give a wild pressure
OWN_MEASURES = 2  # the first measures of the pulse: the top and bottom of the architecture's own wave
EARLY_LEVELS = 3  # of a U-Net. Deeper ones carried over less well to another sensor
_LOWEST_MMHG = 1.0  # keeps the logarithm and the division defined for an untrained wave
_LEAST_PULSE_MMHG = 8.0


def to_level(mmhg: Tensor) -> Tensor:
    """[batch, 2] of top and bottom, in the units of the last layer."""
    usual = torch.tensor(USUAL_MMHG, device=mmhg.device)
    return torch.log(mmhg.clamp(min=_LOWEST_MMHG) / usual) / LOG_UNIT


def from_level(level: Tensor) -> Tensor:
    return torch.tensor(USUAL_MMHG, device=level.device) * torch.exp(LOG_UNIT * level)


def _top_and_bottom(wave: Tensor) -> Tensor:
    return torch.cat(envelope(wave), -1).flatten(1)


def _zero_linear(inputs: int, outputs: int, bias: bool) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, bias)
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer


class PulseHead(nn.Module):
    """From measures of the pulse to the level, and to what the pulse suggests of the person."""

    centre: Tensor
    scale: Tensor

    def __init__(self, measures: int, person_fields: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(measures))
        self.register_buffer("scale", torch.ones(measures))
        self.linear = _zero_linear(measures, 2 + person_fields, bias=True)

    def standardised(self, measures: Tensor) -> Tensor:
        return ((measures - self.centre) / self.scale).clamp(-LIMIT_SDS, LIMIT_SDS)

    def forward(self, measures: Tensor) -> Tensor:
        return self.linear(self.standardised(measures))


class PersonHead(nn.Module):
    """Moves the level by how far the person is from what was expected. An unknown value moves nothing."""

    centre: Tensor
    scale: Tensor

    def __init__(self, fields: Sequence[str]) -> None:
        super().__init__()
        centre, scale = torch.tensor([ADULT[name] for name in fields], dtype=torch.float32).T
        self.register_buffer("centre", centre.clone())
        self.register_buffer("scale", scale.clone())
        self.linear = _zero_linear(len(fields), 2, bias=False)

    def standardised(self, person: Tensor) -> Tensor:
        return ((person - self.centre) / self.scale).clamp(-LIMIT_SDS, LIMIT_SDS)

    def forward(self, person: Tensor, expected: Tensor | float = 0.0) -> Tensor:
        # NaN is replaced before any arithmetic: it would spoil a gradient, and clipping it is undefined in C.
        unknown = torch.isnan(person)
        surprise = self.standardised(torch.where(unknown, self.centre, person)) - expected
        return self.linear(torch.where(unknown, 0.0, surprise))


class CorrectedNetwork(WaveNetwork):
    """Its `person` input is [batch, 1, len(person)], in the units of `data_prep.people`, NaN if unknown."""

    def __init__(
        self,
        body: Callable[[int], nn.Module],
        fs: float,
        window_samples: int,
        derivatives: bool,
        ecg: bool,
        person: Sequence[str] = (),
        adapted: bool = False,
    ) -> None:
        super().__init__(body, fs, window_samples, derivatives, ecg)
        self.person = tuple(person)
        # A subclass with a forward of its own may do anything with its levels.
        self._has_levels = type(self.body).forward is UNet.forward
        self.filter_bank = FilterBank(self.front_end.channels + ecg) if adapted else None
        self.pulse_head = PulseHead(self._measure_count(), len(person)) if adapted else None
        self.person_head = PersonHead(person) if person else None

    def _measure_count(self) -> int:
        early_widths = self.body.widths[:EARLY_LEVELS] if self._has_levels else ()  # type: ignore[index]
        fixed = FilterBank.measures + MOMENTS * (self.front_end.channels > 1)
        return OWN_MEASURES + fixed + 2 * sum(early_widths)

    def example_inputs(self, batch: int) -> dict[str, Tensor]:
        inputs = super().example_inputs(batch)
        if self.person_head:
            person = self.person_head.centre + self.person_head.scale * torch.linspace(1, -1, batch)[:, None]
            person[1::2, 0] = torch.nan
            inputs["person"] = person[:, None]
        return inputs

    def measure(self, ppg: Tensor, ecg: Tensor | None = None) -> tuple[list[Tensor], Tensor]:
        """The architecture's own waves, and [batch, measures] of the pulse.

        The measures are that wave's top and bottom, the filter bank's, the moments of the PPG and its
        derivatives, and in a U-Net the mean and SD over time of each early channel.
        """
        assert self.filter_bank is not None
        x = self.channels(ppg, ecg)
        early: list[Tensor] = []
        if isinstance(self.body, UNet) and self._has_levels:
            levels = self.body.encode(x)
            waves, early = in_mmhg(self.body.from_levels(levels)), levels[:EARLY_LEVELS]
        else:
            waves = in_mmhg(self.body(x))
        measures = [to_level(_top_and_bottom(waves[0])), self.filter_bank(x)]
        if self.front_end.channels > 1:
            measures.append(moments(x if ecg is None else x[:, :-1]))
        return waves, torch.cat([*measures, *map(mean_and_sd, early)], 1)

    def waves(self, ppg: Tensor, ecg: Tensor | None = None, person: Tensor | None = None) -> list[Tensor]:
        expected: Tensor | float = 0.0
        if self.pulse_head:
            (wave, *coarser), measures = self.measure(ppg, ecg)
            from_pulse = self.pulse_head(measures)
            level = from_pulse[:, :2]
            if self.person_head:
                expected = from_pulse[:, 2:]
        else:
            wave, *coarser = super().waves(ppg, ecg)
            level = to_level(_top_and_bottom(wave))
        if self.person_head and person is not None:
            level = level + self.person_head(person.flatten(1), expected)
        return [self._moved(wave, from_level(level).unsqueeze(1)), *coarser]

    def _moved(self, wave: Tensor, pressures: Tensor) -> Tensor:
        """`wave` with the top and bottom in `pressures` [batch, 1, 2]."""
        top, bottom = envelope(wave)
        new_top, new_bottom = pressures[..., :1], pressures[..., 1:]
        gain = (new_top - new_bottom).clamp(min=_LEAST_PULSE_MMHG) / (top - bottom).clamp(min=_LOWEST_MMHG)
        return new_bottom + gain * (wave - bottom)

    def forward(self, ppg: Tensor, ecg: Tensor | None = None, person: Tensor | None = None) -> Tensor:
        return self.waves(ppg, ecg, person)[0]
