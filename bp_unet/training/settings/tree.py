"""Settings as nested dictionaries, addressed by dotted keys such as `data.path`."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

Config = dict[str, Any]

# The key in ${optimizer.lr}, in ${..width}, and in ${oc.select:width,8}.
_REFERENCE = re.compile(r"\$\{\s*(?:oc\.(?:select|dict\.\w+):\s*)?(\.*)([\w.-]+)\s*[},\[]")


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def flatten(config: Mapping[str, Any]) -> dict[str, Any]:
    return dict(_leaves(config))


def is_under(key: str, sections: Collection[str]) -> bool:
    """Whether `key` is one of `sections`, or lies inside one."""
    return any(key == section or key.startswith(f"{section}.") for section in sections)


def differing_keys(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[str]:
    ours, theirs = flatten(ours), flatten(theirs)
    return sorted(key for key in {*ours, *theirs} if ours.get(key) != theirs.get(key))


def interpolated_keys(unresolved: Mapping[str, Any]) -> set[str]:
    """The keys that some value refers to."""
    found = set()
    for key, value in _leaves(unresolved):
        for dots, name in _REFERENCE.findall(str(value)):
            # One leading dot means a sibling, and each further dot goes a level up.
            above = key.split(".")[: -len(dots)] if dots else []
            found.add(".".join([*above, name]))
    return found


def escaped(value: Any) -> Any:
    """`value` in a form that OmegaConf reads back as it is, with no interpolation."""
    if isinstance(value, dict):
        return {name: escaped(item) for name, item in value.items()}
    if isinstance(value, list):
        return [escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
