"""A model's errors on a data set, beside the naive answer. Training, export and evaluation share it.

errors.py         every error statistic, and the rules for a window that a model does not answer
run_score.py      the one number that picks best.ckpt and ranks a sweep
naive.py          the answer without PPG: a training median
cuff_schedule.py  which windows serve as cuff readings, which may then be scored, and the held reading
cuff_labels.py    windows whose reference is a cuff reading, which counts once
on_dataset.py     a model's estimates for the windows of a data set
folds.py          who is held out in each fold of a cross-validation; fold_table.py reads given folds
intervals.py      fitting a model's intervals to its errors
"""
