"""What `bp-unet predict` prints: live rows, one recording's summary, or the tally of several."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bp_unet.cli.terminal import print_table, say, warn
from bp_unet.inference.caveats import NOT_A_DEVICE
from bp_unet.inference.updates import Rows, to_table
from bp_unet.predict.batch import RESULTS, BatchResult
from bp_unet.predict.job import RecordingJob
from bp_unet.predict.summary import headline, reference_table

MAX_WARNINGS = 10
MAX_ROWS = 20


class LivePrinter:
    """Rows of pressure.csv on standard output as they come, and every message on standard error."""

    def __init__(self, job: RecordingJob) -> None:
        self._job, self._said = job, set[str]()
        self._started = False

    def __call__(self, rows: Rows) -> None:
        table = to_table([rows.columns])
        self.warn_once([NOT_A_DEVICE, *self._job.options.predictor.cautions(table)])
        table.to_csv(sys.stdout, index=False, header=not self._started, lineterminator="\n")
        sys.stdout.flush()
        self._started = True

    def warn_once(self, texts: Sequence[str] = ()) -> None:
        for text in [*self._job.notes(), *texts]:
            if text not in self._said:
                self._said.add(text)
                warn(text)


def _warn_of_the_first(texts: Sequence[str], the_rest: str) -> None:
    for text in texts[:MAX_WARNINGS]:
        warn(text)
    if more := len(texts[MAX_WARNINGS:]):
        warn(f"{more} more {the_rest}.")


def _warn_of_other_files(passed_over: Sequence[str]) -> None:
    _warn_of_the_first([f"passed over {text}" for text in passed_over], "files are no recordings")


def print_summary(summary: dict[str, Any], passed_over: Sequence[str], out: Path) -> None:
    _warn_of_other_files(passed_over)
    _warn_of_the_first(summary["notes"], f"notes are in {out / 'summary.html'}")
    say("{}. {}".format(*headline(summary)))
    if summary["reference"]:
        title, header, rows = reference_table(summary["reference"])
        print_table(title, header, rows) if rows else say(f"{title}: none could be scored.")
        say()
    for caution in summary["cautions"]:
        say(caution)
    say(f"Wrote pressure.csv, plot.png and summary.html, among others, in {out}")


def print_batch(result: BatchResult, passed_over: Sequence[str], out: Path) -> None:
    table = result.table
    _warn_of_other_files(passed_over)
    _warn_of_the_first(result.notes, f"notes are in {out / RESULTS}")
    _warn_of_the_first(result.failures, f"failures are in {out / RESULTS}")
    if len(good := table[table["ok"]]):
        rows = [
            [row.recording, *(f"{value:.0f}" for value in (row.sbp, row.dbp, row.map, row.hr))]
            for row in good.head(MAX_ROWS).itertuples()
        ]
        title = "Medians" + (f" of the first {MAX_ROWS}" if len(good) > MAX_ROWS else "")
        print_table(title, ["recording", "SBP", "DBP", "MAP", "heart rate"], rows)
        say()
    failed = len(result.failures)
    refused = len(table) - len(good) - failed
    say(f"Of {len(table)} recordings: {len(good)} estimated, {refused} with no usable PPG, {failed} failed.")
    for caution in result.cautions:
        say(caution)
    say(f"Wrote {RESULTS}, and a folder for each recording that could be read, in {out}")
