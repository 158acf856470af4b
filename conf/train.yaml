# `bp-unet train` and `python train.py`. Override any key as key=value, or pick a file of a group.
defaults:
  - _self_
  - model: unet
  - loss: wave_pressure
  - augment: standard
  - optimizer: adamw
  - scheduler: default
  - trainer: default
  - logger: local
  - experiment: null
  - search: null
  - override hydra/output: run_folder
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

out: runs/${now:%Y-%m-%d}/${now:%H-%M-%S}  # the run's folder; with -m, the sweep's
overwrite: false
seed: 0
init_from: null  # a run, a checkpoint or `pretrained`, whose weights are fine-tuned
ckpt_path: null  # a run or its last.ckpt, which is continued with its optimiser and its count of epochs
intervals_from: null  # a cross-validation sweep of the same settings, whose errors then fit the intervals

data:
  path: ???
  sensor: null  # a few words on the sensors that recorded it, which the model's outputs repeat
  batch_size: 64  # on each device
  batches_per_epoch: 200  # null: as many windows as the training split has
  subject_balance: 0.5  # 0 draws windows evenly, 1 draws subjects evenly
  subject_share: 1.0  # of the training subjects, drawn by `seed`
  max_val_windows: 3000  # for early stopping, spread evenly over subjects
  workers: auto  # loader processes: none on a CPU, up to 4 for each GPU
  folds: null  # cross-validation by subject over train and val: a count, or `loo`
  fold_table: null  # or given folds: a table of `fold`, and `subject` or `record`
  fold: null  # the one held out. null is 0 with data.folds, and each in turn with data.fold_table
  fold_seed: 0

optimizer:  # these hold for any optimiser; its class and arguments come from optimizer/
  schedule: cosine  # constant, cosine or step (a tenth of the rate at 60 % and again at 85 %)
  warmup: 0.03  # share of all steps
  average_decay: 0.995  # validate and keep a moving average of the weights; 0 turns it off

patience: 10  # validations without a better score before stopping; null never stops early
callbacks: {}  # Lightning's or your own, each as +callbacks.NAME._target_=CLASS
recipe: null  # set by an experiment that trains in its own way, without Lightning

hydra:
  output_subdir: null  # the run writes its own config.yaml
