# Lightning's metrics.csv and hparams.yaml, in the run's lightning_logs/.
_target_: pytorch_lightning.loggers.CSVLogger
name: csv
