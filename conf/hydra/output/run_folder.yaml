# @package hydra
# Hydra's output folder is the run's.
run:
  dir: ${out}
sweep:
  dir: ${out}
  subdir: ${hydra.job.num}
