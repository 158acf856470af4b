# The same as optimizer.schedule=step.
schedule: step
