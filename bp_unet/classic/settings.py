"""What a classic model's settings may be, whether they come from a config or from a model file."""

from typing import Any

from bp_unet.classic.beat_table import ARRIVAL_POINTS
from bp_unet.classic.regressors import MAX_DEPTH
from data_prep.errors import InputError
from data_prep.people import PERSON_FIELDS
from data_prep.settings_rules import FLAG, Rule, between, check, list_of, one_of, refuse_unknown, whole

_WINDOWS = {"max_windows": whole(1, 10**6)}
_TREES = {"trees": whole(1, 5000), "leaf": whole(1, 10**6)}
_METHODS: dict[str, dict[str, Rule]] = {
    "pulse_features": {
        "features": one_of(10, 24, 35),
        "ecg": FLAG,
        "regressor": one_of("forest"),
        **_WINDOWS,
    },
    "whole_beat": {
        "variance": between(0, 1),
        "labels": one_of("beats", "extremes"),
        "regressor": one_of("tree", "svr", "adaboost", "forest"),
        **_WINDOWS,
    },
    "nine_features": {"regressor": one_of("tanh", "svr"), **_WINDOWS},
    "arrival_time": {"law": one_of("log", "linear", "inverse"), "point": one_of(*ARRIVAL_POINTS)},
}
_REGRESSORS: dict[str, dict[str, Rule]] = {
    "forest": _TREES,
    "tree": {"leaf": _TREES["leaf"]},
    "adaboost": {**_TREES, "depth": whole(1, MAX_DEPTH)},
    "svr": {"penalty": between(0, 1e6), "max_rows": whole(1, 200_000)},
    "tanh": {
        "hidden": whole(1, 5000),
        "l2": between(0, 1e6),
        "iterations": whole(1, 10**6),
        "max_rows": whole(1, 10**7),
    },
}


def checked_settings(config: dict[str, Any]) -> dict[str, Any]:
    """The model's config without its name. Raises InputError for a wrong, missing or unknown setting."""
    settings = {key: value for key, value in config.items() if key not in ("name", "classic")}

    def require(rules: dict[str, Rule]) -> dict[str, Rule]:
        check(settings, rules, "model.", required=True)
        return rules

    # The method decides which settings there are, and so in turn does its regressor.
    known = require({"method": one_of(*_METHODS)})
    known |= require(_METHODS[settings["method"]])
    if "regressor" in known:
        known |= require(_REGRESSORS[settings["regressor"]])
    known |= {"person": list_of(*PERSON_FIELDS)}
    check(settings, known, "model.")
    refuse_unknown(settings, known, "model.")
    if settings.get("person") and settings["method"] != "pulse_features":
        raise InputError("this method takes no model.person. The feature forests do, such as forest_ppg.")
    return settings


def needs_ecg(settings: dict[str, Any]) -> bool:
    return settings.get("ecg", settings["method"] != "whole_beat")
