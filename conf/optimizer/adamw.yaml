_target_: torch.optim.AdamW
lr: 0.003
weight_decay: 0.5  # decoupled; 0 gives plain Adam
