"""Draw the README's picture: a test subject's PPG, and the shipped model's wave over the true one.

    python benchmarks/wave_picture.py DATASET docs/wave.png

So that the picture flatters nothing, it shows the window with the median error of a seeded sample.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import bp_unet
from bp_unet.pages.render import COLOURS

SAMPLED_WINDOWS = 501


def median_window(data: bp_unet.PreparedData) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its PPG, its reference and its estimate."""
    windows, predictor, answered = data.torch("test"), bp_unet.load(), []
    for number in np.random.default_rng(0).permutation(len(windows))[:SAMPLED_WINDOWS]:
        ppg, abp = (windows[int(number)][name].numpy().ravel() for name in ("ppg", "abp"))
        estimate = predictor.predict(ppg, data.fs).abp
        if np.isfinite(estimate).all():
            answered.append((ppg, abp, estimate))
    answered.sort(key=lambda waves: np.abs(waves[2] - waves[1]).mean())
    return answered[len(answered) // 2]


def main(dataset: str, picture: str) -> None:
    data = bp_unet.open_dataset(dataset)
    ppg, abp, estimate = median_window(data)
    time_s = np.arange(len(ppg)) / data.fs
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    top.plot(time_s, ppg, color=COLOURS["other"])
    top.set_title("In: PPG", loc="left")
    top.set_yticks([])
    bottom.plot(time_s, abp, color=COLOURS["naive"], lw=2.2, label="arterial line")
    bottom.plot(time_s, estimate, color=COLOURS["model"], label="estimate")
    bottom.set_title("Out: arterial pressure", loc="left")
    bottom.set(xlabel="seconds", ylabel="mmHg", xlim=(0, time_s[-1]))
    bottom.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    for axes in (top, bottom):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture, dpi=110)
    print(f"The wave's MAE in this window is {np.abs(estimate - abp).mean():.1f} mmHg.")


if __name__ == "__main__":
    main(*sys.argv[1:])
