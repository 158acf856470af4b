"""Naming the user's file when it hides our `data_prep` package, which Python itself reports obscurely."""

from importlib.util import find_spec
from pathlib import Path


def refuse_if_hidden() -> None:
    """Raise if `import data_prep` would find something else. The user's file is not run to find out."""
    ours = Path(__file__).resolve().parents[1] / "data_prep"
    found = find_spec("data_prep")
    if found is None:
        return
    place = Path(next(iter(found.submodule_search_locations or ()), found.origin or ""))
    if place.resolve() != ours:
        raise ImportError(
            f"{place} hides bp-unet's own package data_prep, because Python finds it first. "
            f"Rename it, for example to my_{place.name}, and start Python again."
        )
