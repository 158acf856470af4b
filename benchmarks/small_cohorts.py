"""How `experiment=adapt` does on few people, and where the PPG says nothing.

    python benchmarks/small_cohorts.py DATASET

Draws seeded cohorts from a data set with cuff readings and cross-validates each in five folds. To be quick,
the parent measures each frame once, and only the last layer is fitted again. "Shuffled" gives every person
another's readings, raised by SHIFT_MMHG, so that the PPG says nothing and the level is a strange one.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from bp_unet.models.corrected import from_level
from bp_unet.training.adapt.examples import gather_examples
from bp_unet.training.adapt.heads import fit_heads
from bp_unet.training.adapt.recipe import with_new_heads
from bp_unet.training.frames.source import FrameSource
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept

SIZES, FOLDS, SHIFT_MMHG = (5, 10, 20, 40), 5, 25
MAX_RATIO, MAX_BIAS_MMHG = 1.08, 3  # what counts as not clearly worse than the median


def shuffled(examples, rng):
    by_person = pd.DataFrame(examples.pressures, examples.identity).groupby(level=0).first()
    others = by_person.set_axis(rng.permutation(by_person.index))
    return replace(examples, pressures=others.loc[examples.identity].to_numpy() + SHIFT_MMHG)


@torch.no_grad()
def estimates(network, examples):
    top, bottom = from_level(network.pulse_head(torch.tensor(examples.measures).float())).split(1, dim=1)
    return (bottom + (top - bottom) * torch.tensor(examples.reach)).numpy()


def cross_validate(network, examples, people):
    """The MAE, the training median's MAE, and the bias, each for SBP and DBP."""
    errors, naive_errors = [], []
    for fold in np.array_split(people, FOLDS):
        train = examples.take(np.isin(examples.identity, np.setdiff1d(people, fold)))
        held_out = examples.take(np.isin(examples.identity, fold))
        fit_heads(network, train)
        errors.append(estimates(network, held_out) - held_out.pressures)
        naive_errors.append(np.median(train.pressures, axis=0) - held_out.pressures)
    error, naive_error = np.concatenate(errors), np.concatenate(naive_errors)
    return np.nanmean(np.abs(error), axis=0), np.abs(naive_error).mean(axis=0), np.nanmean(error, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("dataset")
    parser.add_argument("--draws", type=int, default=20, help="cohorts of each size")
    args = parser.parse_args()
    dataset = Dataset(args.dataset)
    network, parent, _ = with_new_heads({"init_from": "pretrained", "model": {}})
    examples = gather_examples(network, FrameSource(dataset, kept(dataset.windows()), parent))

    print("| people | readings | MAE ratio, SBP / DBP | cohorts not clearly worse than the median |")
    print("|--:|---|--:|--:|")
    for size in SIZES:
        for readings in ("true", "shuffled"):
            results = []
            for draw in range(args.draws):
                rng = np.random.default_rng([size, draw])
                people = rng.choice(np.unique(examples.identity), size, replace=False)
                cohort = examples if readings == "true" else shuffled(examples, rng)
                results.append(cross_validate(network, cohort, people))
            mae, naive_mae, bias = np.transpose(results, (1, 0, 2))
            sbp, dbp = mae.sum(axis=0) / naive_mae.sum(axis=0)
            sound = ((mae <= MAX_RATIO * naive_mae) & (abs(bias) <= MAX_BIAS_MMHG)).all(axis=1)
            print(f"| {size} | {readings} | {sbp:.2f} / {dbp:.2f} | {sound.sum()} of {args.draws} |")


if __name__ == "__main__":
    main()
