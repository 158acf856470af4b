"""Raw PPG in, mmHg out: wraps any architecture in the front end and the output scale."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from bp_unet.models.front_end import ECG_LOW_PASS_HZ, FrontEnd

# An architecture's output of 0 is CENTRE_MMHG, and 1 is UNIT_MMHG above it.
CENTRE_MMHG = 85.0
UNIT_MMHG = 25.0


def example_pulse(batch: int, samples: int, fs: float) -> Tensor:
    """Pulse-like rows, each at its own rate, for tracing and timing."""
    beats = torch.arange(samples) / fs * torch.linspace(1.0, 1.7, batch).view(-1, 1, 1)
    return torch.sin(2 * torch.pi * beats) + 0.4 * torch.sin(4 * torch.pi * beats - 0.6)


def in_mmhg(outputs: Tensor | list[Tensor]) -> list[Tensor]:
    """An architecture's wave, and any coarser ones."""
    return [CENTRE_MMHG + UNIT_MMHG * y for y in ([outputs] if isinstance(outputs, Tensor) else outputs)]


class WaveNetwork(nn.Module):
    """`body(in_channels)` maps [batch, in_channels, samples] to [batch, 1, samples].

    In training it may return a list instead: that wave, then coarser ones to supervise too.
    """

    readings = 0  # of a cuff, which only the calibrated network takes
    person: tuple[str, ...] = ()  # what it takes of the wearer, which only a corrected network does

    def __init__(
        self, body: Callable[[int], nn.Module], fs: float, window_samples: int, derivatives: bool, ecg: bool
    ) -> None:
        super().__init__()
        self.fs, self.window_samples = fs, window_samples
        self.front_end = FrontEnd(fs, derivatives)
        self.ecg_front_end = FrontEnd(fs, False, ECG_LOW_PASS_HZ) if ecg else None
        self.body = body(self.front_end.channels + ecg)

    def example_inputs(self, batch: int) -> dict[str, Tensor]:
        ppg = example_pulse(batch, self.window_samples, self.fs)
        return {"ppg": ppg, "ecg": ppg.roll(-20, -1) ** 5} if self.ecg_front_end else {"ppg": ppg}

    def channels(self, ppg: Tensor, ecg: Tensor | None = None) -> Tensor:
        """What the body takes: the filtered PPG, any derivatives, and last any ECG."""
        x = self.front_end(ppg)
        return torch.cat([x, self.ecg_front_end(ecg)], 1) if self.ecg_front_end else x

    def waves(self, ppg: Tensor, ecg: Tensor | None = None) -> list[Tensor]:
        return in_mmhg(self.body(self.channels(ppg, ecg)))

    def forward(self, ppg: Tensor, ecg: Tensor | None = None) -> Tensor:
        return self.waves(ppg, ecg)[0]
