"""The one way to check settings: a table of rules by name, and one wording for what is wrong.

    rules = {"seed": whole(0), "filter": one_of("none", "fir"), "patience": either(whole(1), None)}
    refuse_unknown(settings, rules)
    check(settings, rules)

Types are strict, because YAML turns slips into other types: true is not 1, and 2.0 is not a whole number.
"""

import difflib
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from data_prep.errors import InputError


@dataclass(frozen=True)
class Rule:
    """What one setting may be."""

    allows: Callable[[Any], bool]
    wanted: str  # completes the sentence "it must be ..."


def _spelt(value: object) -> str:
    """A value as a user would type it."""
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _range_text(low: float, high: float) -> str:
    return f"of {low:.10g} or more" if high == math.inf else f"from {low:.10g} to {high:.10g}"


def _is_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))


def _is_among(value: object, choices: Iterable[object]) -> bool:
    return any(type(value) is type(choice) and value == choice for choice in choices)


def number(low: float, high: float = math.inf) -> Rule:
    """A finite number, the limits included."""
    return Rule(
        lambda value: _is_number(value) and low <= value <= high, f"a number {_range_text(low, high)}"
    )


def between(low: float, high: float) -> Rule:
    """A finite number, the limits left out."""
    wanted = f"above {low:.10g}" + ("" if high == math.inf else f" and below {high:.10g}")
    return Rule(lambda value: _is_number(value) and low < value < high, wanted)


def whole(low: int, high: float = math.inf) -> Rule:
    """A whole number, the limits included."""
    wanted = f"a whole number {_range_text(low, high)}"
    return Rule(lambda value: type(value) is int and low <= value <= high, wanted)


def one_of(*choices: object) -> Rule:
    return Rule(lambda value: _is_among(value, choices), "one of " + ", ".join(map(_spelt, choices)))


def list_of(*choices: object) -> Rule:
    """A list, which may be empty, of any of the choices."""
    return Rule(
        lambda value: isinstance(value, list | tuple) and all(_is_among(item, choices) for item in value),
        "a list from " + ", ".join(map(_spelt, choices)),
    )


def either(rule: Rule, *choices: object) -> Rule:
    """What `rule` allows, or one of a few more values, such as None."""
    wanted = " or ".join([rule.wanted, *map(_spelt, choices)])
    return Rule(lambda value: _is_among(value, choices) or rule.allows(value), wanted)


FLAG = Rule(lambda value: isinstance(value, bool), "true or false")


def text(wanted: str) -> Rule:
    """Any text that is not empty. `wanted` says what it names, as in "a folder"."""
    return Rule(lambda value: isinstance(value, str) and value != "", wanted)


def check(
    settings: Mapping[str, Any], rules: Mapping[str, Rule], prefix: str = "", required: bool = False
) -> None:
    """Raise for the first setting that breaks its rule. An absent one passes unless `required`.

    `prefix`, such as "model.", stands before the name in the message.
    """
    for name, rule in rules.items():
        if (required or name in settings) and not rule.allows(settings.get(name)):
            raise InputError(f"{prefix}{name} is {settings.get(name)!r}; it must be {rule.wanted}.")


def unknown_setting(name: str, known: Collection[str], prefix: str = "", advice: str = "") -> InputError:
    """The error for a name that is no setting. It offers the nearest one, then `advice` or all of them."""
    nearest = difflib.get_close_matches(name, known, 1)
    guess = f"Did you mean {prefix}{nearest[0]}? " if nearest else ""
    advice = advice or f"The settings are {', '.join(known)}."
    return InputError(f"unknown setting {prefix}{name}. {guess}{advice}")


def refuse_unknown(names: Iterable[str], known: Collection[str], prefix: str = "", advice: str = "") -> None:
    """Raise `unknown_setting` for the first of `names` that is not `known`."""
    for name in names:
        if name not in known:
            raise unknown_setting(name, known, prefix, advice)
