# Event files in the run's lightning_logs/, for `tensorboard --logdir RUN`.
_target_: pytorch_lightning.loggers.TensorBoardLogger
name: tensorboard
default_hp_metric: false
