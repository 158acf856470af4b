# Lower the rate when the validation score stops improving.
_target_: torch.optim.lr_scheduler.ReduceLROnPlateau
factor: 0.3
patience: 2
interval: epoch
monitor: val_score
