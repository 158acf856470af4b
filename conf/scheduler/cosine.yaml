# The same as optimizer.schedule=cosine.
schedule: cosine
