# @package _global_
# The shipped uncalibrated network. Chosen on held-out train and val subjects.
defaults:
  - override /model: unet
  - override /loss: consistent

model:
  network: {dropout: 0.25, shrink: 0.1}
augment: {filter_share: 0.0}  # the loss adds a filtered copy of every window
optimizer: {weight_decay: 1.0}
# One long epoch keeps the end of the schedule: a few dozen subjects are too few to pick an epoch by.
data: {batch_size: 32, batches_per_epoch: 5000, sensor: bedside finger sensors}
trainer: {max_epochs: 1}
