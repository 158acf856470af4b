"""The settings that training itself reads, and what each may be.

The keys of a part with a `_target_` are its class's arguments. They need a rule here only to limit a value.
"""

from data_prep.settings_rules import FLAG, Rule, either, number, one_of, text, whole

SECTIONS = ("data", "model", "optimizer", "scheduler", "loss", "augment", "trainer", "logger", "callbacks")
INPUT_PATH_KEYS = ("data.path", "data.fold_table", "init_from", "ckpt_path", "intervals_from")
OUTPUT_PATH_KEYS = ("out", "hydra.run.dir", "hydra.sweep.dir")
PATH_KEYS = (*INPUT_PATH_KEYS, *OUTPUT_PATH_KEYS)
# The weights stay float32 under each of these, as checkpoints and the exports need.
PRECISIONS = ("32-true", "bf16-mixed", "16-mixed", 32, "32", "bf16", 16, "16")
PRECISION = Rule(one_of(*PRECISIONS).allows, "32-true, bf16-mixed or 16-mixed, which keep float32 weights")

_SHARE = Rule(lambda value: number(0, 1).allows(value) and value > 0, "above 0 and at most 1")

# Every run has these.
REQUIRED: dict[str, Rule] = {
    "out": text("a folder"),
    "overwrite": FLAG,
    "seed": whole(0, 2**32 - 1),
    "init_from": either(text("a run, a checkpoint, pretrained"), None),
    "ckpt_path": either(text("a run, its last.ckpt"), None),
    "intervals_from": either(text("a sweep's folder"), None),
    "patience": either(whole(1), None),
    "data.path": text("a folder"),
    "data.sensor": either(text("a few words"), None),
    "data.batch_size": whole(2, 65536),
    "data.batches_per_epoch": either(whole(1), None),
    "data.subject_balance": number(0, 1),
    "data.subject_share": _SHARE,
    "data.max_val_windows": whole(1),
    "data.workers": either(whole(0, 256), "auto"),
    "data.folds": either(whole(2), "loo", None),
    "data.fold_table": either(text("a table of folds"), None),
    "data.fold": either(whole(0), None),
    "data.fold_seed": whole(0),
    "model.name": text("a name"),
    "optimizer.lr": number(0),
    "optimizer.schedule": one_of("constant", "cosine", "step"),
    "optimizer.warmup": number(0, 1),
    "optimizer.average_decay": number(0, 0.99999),
}

# These are checked where the chosen model or part has them.
OPTIONAL: dict[str, Rule] = {
    "optimizer.weight_decay": number(0),
    "scheduler.interval": one_of("step", "epoch"),
    "scheduler.monitor": text("the name of a logged figure"),
    "trainer.max_epochs": either(whole(1), -1, None),
    "trainer.max_steps": either(whole(1), -1),
    "trainer.num_nodes": whole(1),
    "trainer.accumulate_grad_batches": whole(1),
    "trainer.check_val_every_n_epoch": either(whole(1), None),
    "trainer.precision": PRECISION,
    "model.window_samples": whole(256, 65536),
    "model.readings": whole(1, 32),
    "model.ecg": FLAG,
    "model.derivatives": FLAG,
}

# These hold for the package's own loss and augmentation. A user's class may mean something else by a name.
OWN_PARTS: dict[str, dict[str, Rule]] = {
    "loss": {
        "distance": one_of("l1", "mse"),
        **dict.fromkeys(("pressure_weight", "shape_weight", "deep_weight"), number(0)),
    },
    "augment": dict.fromkeys(("stretch", "personal_level"), number(0, 1)),  # its class checks the others
}

# Arguments of Lightning's Trainer that a run sets itself, and what to write instead.
TRAINER_RESERVED = {
    "callbacks": "Add one as +callbacks.NAME._target_=CLASS.",
    "logger": "Choose one with logger=.",
    "default_root_dir": "Name the run's folder with out=.",
    "enable_checkpointing": "A run always writes best.ckpt and last.ckpt.",
    "barebones": "A run always writes best.ckpt and last.ckpt.",
    "use_distributed_sampler": "Each process draws batches of its own.",
    "plugins": "To use plug-ins, fit bp_unet.WaveModule with a Trainer of your own.",
}

# These change where or how fast a run goes, not what it learns. The files' content is in `data_digest`.
FREE_TO_CHANGE = ("out", "overwrite", "logger", "data.path", "data.fold_table", "data.workers")
# Raising one of these continues a run.
BUDGET_KEYS = ("max_epochs", "max_steps")
