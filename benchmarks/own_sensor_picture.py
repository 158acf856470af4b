"""The picture in docs/tutorials/own-sensor.md, from the report on PPG-BP that docs/results.md describes.

python benchmarks/own_sensor_picture.py report/predictions.csv docs/tutorials/own-sensor.png
"""

import sys

import pandas as pd
from matplotlib.figure import Figure

TITLES = {
    "pretrained": "The shipped model",
    "unet_adapted_cv": "Adapted, PPG alone",
    "unet_adapted_with_person_cv": "Adapted, with age, sex and BMI",
}
LIMITS_MMHG = (70, 195)

predictions = pd.read_csv(sys.argv[1]).dropna(subset="sbp")
in_folds = predictions.loc[predictions["model"] == "unet_adapted_cv", "record"]
figure = Figure(figsize=(10, 3.9), layout="constrained")
panels = figure.subplots(1, len(TITLES), sharey=True)
for axes, (model, title) in zip(panels, TITLES.items(), strict=True):
    rows = predictions[(predictions["model"] == model) & predictions["record"].isin(in_folds)]
    axes.plot(LIMITS_MMHG, LIMITS_MMHG, color="0.6", linewidth=1)
    axes.scatter(rows["sbp_ref"], rows["sbp"], s=9, alpha=0.45, linewidths=0)
    axes.set(title=title, xlabel="cuff SBP, mmHg", xlim=LIMITS_MMHG, ylim=LIMITS_MMHG, aspect="equal")
    axes.spines[["top", "right"]].set_visible(False)
panels[0].set_ylabel("estimated SBP, mmHg")
figure.savefig(sys.argv[2], dpi=90)
