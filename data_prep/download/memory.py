"""What earlier runs into a folder have learnt: the headers that they read, and the pieces that they skipped.

It is one hidden file, with a line of JSON for each fact. Lines are only added, so a crash can spoil no more
than the last. Deleting the file loses nothing but time.
"""

import json
import threading
from pathlib import Path

HIDDEN_FOLDER = ".download"


class Memory:
    """Text by name. Safe to share between threads."""

    def __init__(self, out: Path) -> None:
        self._path = out / HIDDEN_FOLDER / "memory.jsonl"
        self._writing = threading.Lock()
        self._facts: dict[str, str] = {}
        if self._path.is_file():
            with self._path.open("rb") as lines:
                for line in lines:
                    self._load(line)

    def _load(self, line: bytes) -> None:
        try:
            name, text = json.loads(line)
        except (ValueError, TypeError):
            return  # blank, or cut short
        if isinstance(name, str) and isinstance(text, str):
            self._facts[name] = text

    def recall(self, name: str) -> str | None:
        return self._facts.get(name)

    def remember(self, name: str, text: str) -> None:
        with self._writing:
            self._facts[name] = text
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="ascii") as file:
                file.write(f"\n{json.dumps([name, text])}")  # the break comes first, to end a cut line
