# Up to optimizer.lr and down again. Training supplies total_steps.
_target_: torch.optim.lr_scheduler.OneCycleLR
max_lr: ${optimizer.lr}
pct_start: 0.3
interval: step
