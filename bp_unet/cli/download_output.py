"""What `bp-unet download` prints: its progress, and what it fetched or would fetch."""

import shlex
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, TaskProgressColumn, TextColumn

from bp_unet.cli.terminal import say, shown_progress, warn
from data_prep.download.mimic import Downloaded, Report
from data_prep.download.order import Order
from data_prep.download.tally import DownloadProgress
from data_prep.errors import InputError

LOG_EVERY_S = 300.0  # where there is no terminal to draw a bar on


def _size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{hours / 24:.1f} days"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _status(progress: DownloadProgress) -> str:
    left = "" if progress.left_s is None else f", about {_duration(progress.left_s)} left"
    return f"{progress.subjects:,} of {progress.expected_subjects:,} subjects{left}"


@contextmanager
def download_progress(label: str) -> Iterator[Report]:
    """A bar with the expected time on a terminal, and otherwise a line now and then."""
    columns = (TextColumn(label), BarColumn(), TaskProgressColumn(), TextColumn("{task.description}"))
    logged_at = time.monotonic()
    with shown_progress(*columns) as bar:
        task = bar.add_task("", total=1)

        def report(progress: DownloadProgress) -> None:
            nonlocal logged_at
            bar.update(task, completed=progress.share, description=_status(progress))
            if not bar.console.is_terminal and time.monotonic() - logged_at >= LOG_EVERY_S:
                bar.console.print(f"{label}: {_status(progress)}")
                logged_at = time.monotonic()

        yield report


def _warn_of_trouble(order: Order, done: Downloaded) -> None:
    for name, why in done.tally.problems:
        warn(f"skipped {name}: {why}")
    if done.tally.whole_files:
        warn(
            f"the server ignored range requests, so {done.tally.whole_files} signal files were fetched whole "
            "to take pieces from them. Another mirror may be much faster."
        )


def _say_forecast(order: Order, done: Downloaded, new_bytes: int) -> None:
    say(f"Dry run: {_size(new_bytes)} would be fetched. Only the headers were kept, for the next run.")
    if not new_bytes:
        return
    source = "as measured" if done.pace.measured_bytes_per_s else "PhysioNet's usual pace"
    more = " Replacing flat or invalid pieces adds to that." if order.ration else ""
    say(
        f"Expected time: about {_duration(done.expected_s)}, at {_size(done.pace.bytes_per_s)}/s "
        f"a connection ({source}).{more}"
    )
    free_bytes = shutil.disk_usage(order.out).free if order.out.exists() else new_bytes
    if free_bytes < new_bytes:
        warn(f"{order.out} has only {_size(free_bytes)} free. Ask for less, or choose another --out.")


def _nothing_found(order: Order, done: Downloaded) -> InputError:
    advice = "Check --base-url, or try again later."
    if done.tally.skipped_pieces:
        advice = f"All {done.tally.skipped_pieces} pieces that came were flat or invalid. {advice}"
    elif order.piece_minutes:
        advice = f"None may be as long as --piece-minutes. Lower that, or {advice[0].lower()}{advice[1:]}"
    return InputError(
        f"{order.base_url}: no segment with both PPG and ABP could be had, of "
        f"{done.tally.subjects_examined} subjects listed. {advice}"
    )


def print_outcome(order: Order, done: Downloaded) -> None:
    """Raises if no subject gave any signal."""
    tally = done.tally
    _warn_of_trouble(order, done)
    if not tally.subjects:
        raise _nothing_found(order, done)
    say(
        f"{tally.subjects} of {tally.subjects_examined} subjects examined have PPG and ABP together: "
        f"{tally.paired_s / 3600:.2f} h in {tally.files} signal files, {_size(tally.total_bytes)}."
    )
    if tally.skipped_pieces:
        say(f"{tally.skipped_pieces} flat or invalid pieces were passed over.")
    if tally.short_subjects:
        say(f"For {tally.short_subjects} of the subjects, less than {order.minutes:g} minutes were found.")
    if done.fewest_connections < order.connections:
        say(f"The server asked for fewer requests, so connections were lowered to {done.fewest_connections}.")
    new_bytes = tally.total_bytes - tally.bytes_already_there
    if order.dry_run:
        _say_forecast(order, done, new_bytes)
    else:
        say(f"Fetched {_size(new_bytes)}.")
    if tally.problems:
        say(f"{len(tally.problems)} skipped, as listed above. The same command fetches what is lacking.")
    if not order.dry_run:
        say(f"Next: bp-unet prepare {shlex.quote(str(order.out))} --out dataset")
