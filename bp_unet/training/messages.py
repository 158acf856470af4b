"""What training tells its user while it runs, from the command and from Python alike."""

import sys


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(text: str) -> None:
    progress(f"warning: {text}")
