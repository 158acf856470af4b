"""Tables, messages and progress bars. Users' text is printed as text, never as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    ProgressColumn,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Table


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # a log file has no edge to squeeze a table against
    return console


def say(text: str = "") -> None:
    _console().print(text, soft_wrap=True)


def warn(text: str) -> None:
    _console(stderr=True).print(f"warning: {text}", style="yellow", soft_wrap=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print rows under a title; the first `left` columns are text, the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for position, name in enumerate(header):
        table.add_column(name, justify="left" if position < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    say(f"\n{title}")
    _console().print(table)


@contextmanager
def shown_progress(*columns: ProgressColumn) -> Iterator[Progress]:
    """A bar on standard error if that is a terminal, and nothing otherwise."""
    console = _console(stderr=True)
    bar = Progress(*columns, console=console, transient=True)
    # Not `disable=`, with which older versions of rich still print an empty line.
    with bar if console.is_terminal else nullcontext():
        yield bar


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """Yield `report(done, total)`, which moves the bar."""
    columns = (TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with shown_progress(*columns) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
