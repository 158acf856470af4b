# @package _global_
# Fit a trained network to your own sensor and people, from cuff readings. See docs/own-sensor.md.
init_from: pretrained  # or any network's run, whose architecture is taken over

recipe:
  _target_: bp_unet.training.adapt.recipe.Adapt
  inner_folds: 10  # by subject; they give the score, the typical error and the intervals
  max_windows: 3000  # spread evenly over subjects
