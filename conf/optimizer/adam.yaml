_target_: torch.optim.Adam
lr: 0.003
weight_decay: 0.0  # added to the gradient, so far smaller values suit it than AdamW
