# @package _global_
# The same as optimizer.schedule=cosine.
optimizer: {schedule: cosine}
