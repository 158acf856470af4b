"""The first layers of every network: raw samples to band-passed, unit-variance channels.

The baseline is a 2 s Hann average, found at a lower rate and interpolated back. What is left of the signal
goes through one low-pass filter for each channel: the plain one, and optionally its first and second
differences. Each channel is then divided by its own spread, so a sensor's offset and gain change nothing.
Every filter is symmetric in time, so none delays the pulse.
"""

import numpy as np
import torch
from scipy import signal
from torch import Tensor, nn
from torch.nn import functional as F

BASELINE_STRIDE = 8  # the baseline is slow, so it is found at an eighth of the rate
BASELINE_S = 2.0  # the length of the slowest beat
LOW_PASS_S = 0.168  # the length of the filter: 21 taps at 125 Hz
PPG_LOW_PASS_HZ = 11.0  # under the Nyquist rate of a 25 Hz wearable
ECG_LOW_PASS_HZ = 40.0  # keeps the QRS complex, and lies under the mains frequency
VARIANCE_FLOOR = 1e-30  # far below any sensor's unit, so gain does not matter


def _at_least_float32(x: Tensor) -> Tensor:
    return x.float() if x.dtype in (torch.float16, torch.bfloat16) else x


def spread(x: Tensor) -> Tensor:
    """Root mean square over time. Half precision holds neither the squares nor the floor."""
    x = _at_least_float32(x)
    return torch.sqrt((x * x).mean(-1, keepdim=True) + VARIANCE_FLOOR)


def standardise(x: Tensor) -> Tensor:
    if torch.jit.is_tracing() and x.dim() == 3:
        # One ONNX operator in place of seven. In torch it is wrong for a constant row, so training avoids it.
        return F.instance_norm(x, eps=VARIANCE_FLOOR)
    x = x - x.mean(-1, keepdim=True)
    return x / spread(x)


def _odd(count: float) -> int:
    return int(count) // 2 * 2 + 1


def _interpolation_taps() -> Tensor:
    """Linear interpolation as a filter for each of the samples that one slow step covers."""
    position = (torch.arange(BASELINE_STRIDE) + 0.5) / BASELINE_STRIDE - 0.5
    return (1 - (position.view(-1, 1, 1) - torch.tensor([-1.0, 0.0, 1.0])).abs()).clamp(min=0)


class FrontEnd(nn.Module):
    """Fixed filters: remove the baseline, low-pass, and optionally add two derivatives."""

    baseline_taps: Tensor
    low_pass_taps: Tensor
    _interpolation_taps: Tensor

    def __init__(self, fs: float, derivatives: bool, low_pass_hz: float = PPG_LOW_PASS_HZ) -> None:
        super().__init__()
        hann = np.hanning(_odd(BASELINE_S * fs / BASELINE_STRIDE))
        taps = [np.pad(signal.firwin(_odd(LOW_PASS_S * fs), low_pass_hz, fs=fs), 2)]
        if derivatives:
            taps.append(np.convolve(taps[0], [-0.5, 0, 0.5], "same"))
            taps.append(np.convolve(taps[1], [-0.5, 0, 0.5], "same"))
        self.channels = len(taps)
        self.register_buffer("baseline_taps", torch.tensor(hann / hann.sum()).float().view(1, 1, -1))
        self.register_buffer("low_pass_taps", torch.tensor(np.array(taps)).float().unsqueeze(1))
        self.register_buffer("_interpolation_taps", _interpolation_taps(), persistent=False)
        self._baseline_pad = (len(hann) // 2,) * 2
        self._low_pass_pad = (len(taps[0]) // 2,) * 2

    def band_pass(self, raw: Tensor) -> Tensor:
        """[batch, 1, samples] to [batch, channels, samples], still in the sensor's units."""
        # Mixed precision would filter in 16 bits, and raw counts do not fit in them.
        with torch.autocast(raw.device.type, enabled=False):
            return self._filtered(raw)

    def _filtered(self, raw: Tensor) -> Tensor:
        # Subtracting a sample is exact in float32; averaging 24-bit counts is not.
        x = raw - raw[..., :1]
        slow = F.pad(F.avg_pool1d(x, BASELINE_STRIDE), self._baseline_pad, mode="reflect")
        slow = F.conv1d(slow, self.baseline_taps)
        # The same as F.interpolate, whose ONNX operator takes a tenth of the default network's time.
        phases = F.conv1d(F.pad(slow, (1, 1), mode="replicate"), self._interpolation_taps)
        x = x - phases.transpose(1, 2).reshape(-1, 1, int(x.shape[-1]))
        return F.conv1d(F.pad(x, self._low_pass_pad, mode="replicate"), self.low_pass_taps)

    def forward(self, raw: Tensor) -> Tensor:
        x = self.band_pass(raw)
        return x / spread(x)
