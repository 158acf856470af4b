"""The rules that every table of settings is built from."""

import math

import pytest

from data_prep.errors import InputError
from data_prep.settings_rules import (
    FLAG,
    between,
    check,
    either,
    list_of,
    number,
    one_of,
    refuse_unknown,
    whole,
)


@pytest.mark.parametrize(
    ("rule", "allowed", "refused"),
    [
        (number(0), [0, 0.5, 10**400], [-1, True, "1", None, math.nan, math.inf]),
        (between(0, 1), [0.5], [0, 1, math.nan]),
        (whole(1, 3), [1, 3], [0, 4, 2.0, True]),
        (one_of(10, "a"), [10, "a"], [10.0, "A", [10]]),
        (list_of("a", "b"), [[], ["b", "a"]], ["a", ["c"], [["a"]]]),
        (either(whole(2), "loo", None), [2, "loo", None], [1, "all", False]),
        (FLAG, [True, False], [1, "true"]),
    ],
)
def test_types_and_limits_are_strict(rule, allowed, refused):
    assert all(map(rule.allows, allowed))
    assert not any(map(rule.allows, refused))


def test_messages_name_the_setting_and_the_fix():
    rules = {"trees": either(whole(1, 5000), None), "leaf": whole(1)}
    check({"trees": None}, rules)
    with pytest.raises(
        InputError, match=r"^model.trees is 0; it must be a whole number from 1 to 5000 or null"
    ):
        check({"trees": 0}, rules, "model.")
    with pytest.raises(InputError, match="leaf is None; it must be a whole number of 1 or more"):
        check({"trees": 1}, rules, required=True)
    with pytest.raises(InputError, match=r"unknown setting model.tree. Did you mean model.trees\?"):
        refuse_unknown(["leaf", "tree"], rules, "model.")
