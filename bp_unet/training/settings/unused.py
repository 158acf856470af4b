"""Real settings that this kind of run does not read. They are noted, since a sweep may mix kinds."""

from collections.abc import Collection, Iterator

from bp_unet.training.settings.tree import Config, is_under

_OF_LIGHTNING = (
    *("trainer", "optimizer", "scheduler", "loss", "augment", "callbacks", "patience"),
    *("data.batch_size", "data.batches_per_epoch", "data.subject_balance", "data.workers"),
)
_OF_AN_ARCHITECTURE = ("model.network", "model.window_samples", "model.derivatives", "model.ecg")
_OF_READINGS = ("augment.cuff_noise_mmhg", "augment.gain_jump_share", "augment.personal_level")
_DEEPLY_SUPERVISED = "bp_unet.models.refined_unet.RefinedUNet"


def _idle_settings(config: Config) -> Iterator[tuple[Collection[str], str]]:
    """Keys or sections, each with the reason why the run does not read them."""
    model, data = config["model"], config["data"]
    if model.get("classic"):
        yield _OF_LIGHTNING, f"{model['name']} is not a network"
    if config["recipe"]:
        yield (*_OF_LIGHTNING, *_OF_AN_ARCHITECTURE), "this experiment trains by its own `recipe` settings"
    if config["recipe"] or model.get("classic"):
        yield ("intervals_from",), "this model fits its own intervals"
    if config["scheduler"]:
        yield ("optimizer.schedule", "optimizer.warmup"), "the scheduler sets the rate"
    if not model.get("readings"):
        yield _OF_READINGS, f"{model['name']} takes no cuff readings"
    network = model.get("network", {}).get("_target_", "")
    if network.startswith("bp_unet.models.") and network != _DEEPLY_SUPERVISED:
        yield ("loss.deep_weight",), f"{model['name']} gives no coarser waves"
    if config["trainer"].get("limit_val_batches") == 0:
        yield ("patience",), "no epoch is validated"
    if data["folds"] is None:
        yield ("data.fold_seed",), "it deals the subjects only with data.folds"


def unused(config: Config, keys: Collection[str]) -> dict[str, str]:
    """Those of `keys` that change nothing in this run, each with the reason."""
    reasons: dict[str, str] = {}
    if config["recipe"] and "model" in keys:  # the choice of the group; model.person is still read
        reasons["model"] = "this experiment keeps the architecture of init_from"
    for idle, reason in _idle_settings(config):
        for key in keys:
            if is_under(key, idle):
                reasons.setdefault(key, reason)
    return reasons


def unused_notes(config: Config, keys: Collection[str]) -> list[str]:
    """A sentence for each reason."""
    by_reason: dict[str, list[str]] = {}
    for key, reason in unused(config, keys).items():
        by_reason.setdefault(reason, []).append(key)
    return [f"not used: {', '.join(idle)}, since {reason}." for reason, idle in by_reason.items()]
