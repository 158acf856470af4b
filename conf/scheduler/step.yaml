# @package _global_
# The same as optimizer.schedule=step.
optimizer: {schedule: step}
