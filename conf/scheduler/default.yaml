# No class: the rate follows optimizer.schedule and optimizer.warmup.
{}
