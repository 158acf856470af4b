# @package _global_
# For a thousand or more patients of MIMIC-III. The budget is scaled from smaller cohorts, and was not tuned
# on MIMIC-III itself. With this many people a network memorises less, so it is wider and less regularised.
defaults:
  - override /model: unet

model:
  network: {widths: [24, 48, 64, 96], dropout: 0.2}
optimizer: {weight_decay: 0.1}
# 2.6 million frames: about 20 passes over 1,000 subjects of 20 minutes. Every patient is drawn as often.
data: {batch_size: 128, batches_per_epoch: 1000, subject_balance: 1.0, max_val_windows: 10000}
trainer: {max_epochs: 20}
patience: null  # the last epochs, at a low rate, are usually the best
