# The same as optimizer.schedule=constant.
schedule: constant
