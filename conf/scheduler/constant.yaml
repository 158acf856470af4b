# @package _global_
# The same as optimizer.schedule=constant.
optimizer: {schedule: constant}
