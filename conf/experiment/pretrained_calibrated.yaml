# @package _global_
# The shipped calibrated network. Chosen on held-out train and val subjects.
defaults:
  - override /model: calibrated
  - override /loss: series

# A sensor's filters are the same at a reading and after it, so they matter less than without a cuff.
augment: {filter_share: 0.15}
optimizer: {weight_decay: 0.6}
# Long records teach the most about change, so they are drawn more than short ones.
data: {batch_size: 12, batches_per_epoch: 2800, subject_balance: 0.35, sensor: bedside finger sensors}
trainer: {max_epochs: 1}
