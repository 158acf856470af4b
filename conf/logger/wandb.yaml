# Weights & Biases, one run a trial. It is named after the folder, or by logger.name=NAME.
_target_: pytorch_lightning.loggers.WandbLogger
name: wandb
project: bp-unet
entity: null
offline: false
