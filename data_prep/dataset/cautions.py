"""What anyone who makes or opens a data set should be warned of."""

from typing import Any

# A list in the manifest's "labels", and what its entries are.
_LABEL_PROBLEMS = {
    "impossible": "Impossible readings",
    "without_record": "Labels with no record",
    "without_label": "Records with no label",
}


def left_out(manifest: dict[str, Any]) -> dict[str, list[str]]:
    """The records and rows that are not in the data set, each with its cause, under a title for each kind."""
    labels = manifest.get("labels") or {}
    kinds = {"Records skipped, or not read to their end": manifest["skipped"]}
    kinds |= {title: labels.get(key, []) for key, title in _LABEL_PROBLEMS.items()}
    return {title: lines for title, lines in kinds.items() if lines}


def cautions(manifest: dict[str, Any]) -> list[str]:
    counts = [
        f"{title}: {len(lines)}. The first is {lines[0]}" for title, lines in left_out(manifest).items()
    ]
    return counts + manifest["warnings"]
