"""`download --minutes 20` from a made-up MIMIC-III, served at 45 kB/s a connection and 150 ms a request.

It measures the share of the 8 connections that is busy, and the time, which it scales to 1,000 subjects. By
default the server's clock runs ten times too fast, which counts the downloader's own work ten times over.
`--speed-up 1` runs at the true pace.

The numbers of patients and records are MIMIC-III's. Segments are modelled on a few real records. The shares
of records with both signals, of 16-bit records and of dead signal are assumptions.
"""

import argparse
import re
import tempfile
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from loopback import File, Served, serving

from data_prep.download.mimic import download
from data_prep.download.order import Order
from data_prep.download.pace import USUAL_BYTES_PER_S
from data_prep.simulate import simulate_record

WAIT_S, CONNECTIONS, MINUTES, FS = 0.15, 8, 20, 125
PATIENTS, RECORDS = 10_282, 22_317
MEDIAN_SEGMENTS = 25  # a record
BRIEF_SHARE = 0.6  # of the segments: from 4 samples to a minute
MEDIAN_LONG_SEGMENT_S = 2 * 3600
PAIRED_RECORD_SHARE, PAIRED_SEGMENT_SHARE = 0.25, 0.6
DEAD_SHARE, DEAD_SPELL_FRAMES = 0.25, 30 * 60 * FS
OTHER_SIGNALS = ["II", "V", "RESP", "AVR", "CVP"]
PULSES = simulate_record(seed=0, duration_s=60)


@dataclass(frozen=True)
class Record:
    name: str
    stem: str  # of its segments' names
    bits: int
    signals: list[str]
    segments: list[tuple[int, list[str]]]  # frames and signals


class Database:
    """Every file is made when it is asked for, so the database can have its full size."""

    def __init__(self, widest: bool) -> None:
        self.widest = widest
        extra = np.random.default_rng(0).integers(PATIENTS, size=RECORDS - PATIENTS)
        patients = np.sort(np.concatenate([np.arange(PATIENTS), extra]))
        self.paths = [
            f"p{patient // 10_000:02d}/p{patient:06d}/p{patient:06d}-{2100 + number % 100}-01-01-08-00"
            for number, patient in enumerate(patients)
        ]
        self.numbers = {f"{path}.hea": number for number, path in enumerate(self.paths)}
        self.record = lru_cache(maxsize=1024)(self._draw_record)

    def _draw_record(self, number: int) -> Record:
        rng = np.random.default_rng(number)
        is_paired = rng.random() < PAIRED_RECORD_SHARE
        bits, others = (8, 2) if rng.random() < 0.5 else (16, rng.integers(3, 6))
        if self.widest:
            bits, others = 16, len(OTHER_SIGNALS)
        signals = [*OTHER_SIGNALS[:others], "PLETH", *["ABP"] * is_paired]
        segments = []
        for _ in range(1 + int(rng.lognormal(np.log(MEDIAN_SEGMENTS), 0.8))):
            brief = np.exp(rng.uniform(np.log(4), np.log(60 * FS)))
            long = FS * rng.lognormal(np.log(MEDIAN_LONG_SEGMENT_S), 1.0)
            frames = int(brief if rng.random() < BRIEF_SHARE else long)
            segments.append((frames, signals if rng.random() < PAIRED_SEGMENT_SHARE else signals[:-1]))
        return Record(self.paths[number].rpartition("/")[2], f"3{number:06d}", bits, signals, segments)

    def find(self, name: str) -> File | None:
        if name == "RECORDS-waveforms":
            return File.of("\n".join(self.paths).encode())
        if name in self.numbers:
            return master_header(self.record(self.numbers[name]))
        number, part, ending = re.fullmatch(r".*/3(\d{6})_(\w+)\.(hea|dat)", name).groups()
        record = self.record(int(number))
        if part == "layout":
            return segment_header(f"{record.stem}_layout", "~", record.bits, 0, record.signals)
        frames, signals = record.segments[int(part) - 1]
        if ending == "hea":
            own = f"{record.stem}_{part}"
            return segment_header(own, f"{own}.dat", record.bits, frames, signals)
        read = partial(signal_bytes, [int(number), int(part)], record.bits, signals)
        return File(frames * len(signals) * record.bits // 8, read)


def master_header(record: Record) -> File:
    total = sum(frames for frames, _ in record.segments)
    title = f"{record.name}/{len(record.segments) + 1} {len(record.signals)} {FS} {total} 08:00:00 01/01/2100"
    lines = [f"{record.stem}_{at:04d} {frames}" for at, (frames, _) in enumerate(record.segments, 1)]
    return File.of("\n".join([title, f"{record.stem}_layout 0", *lines, "# simulated by bp-unet"]).encode())


def segment_header(name: str, file: str, bits: int, frames: int, signals: list[str]) -> File:
    lines = [f"{file} {80 if bits == 8 else 16} 1(-128)/mmHg {bits} 0 0 0 0 {signal}" for signal in signals]
    return File.of("\n".join([f"{name} {len(signals)} {FS} {frames}", *lines]).encode())


def signal_bytes(seed: list[int], bits: int, signals: list[str], first: int, stop: int) -> bytes:
    """One minute of pulses over and over, with spells in which the arterial line is flat."""
    frame_bytes = len(signals) * bits // 8
    frames = np.arange(first // frame_bytes, -(-stop // frame_bytes))
    spells = frames // DEAD_SPELL_FRAMES
    is_dead = np.random.default_rng(seed).random(spells[-1] + 1)[spells] < DEAD_SHARE
    values = np.zeros((len(frames), len(signals)), np.int16)
    pulse = PULSES.abp[frames % len(PULSES.abp)] - 128
    values[:, signals.index("PLETH")] = pulse
    values[:, signals.index("ABP")] = np.where(is_dead, -120, pulse)
    stored = (values + 128).astype(np.uint8) if bits == 8 else values.astype("<i2")
    return stored.tobytes()[first % frame_bytes :][: stop - first]


def print_figures(log: list[Served], subjects: int, speed_up: float) -> None:
    listing, *rest = sorted(log, key=lambda served: served.began_s)
    listing_s = speed_up * (listing.ended_s - listing.began_s)
    rest_s = speed_up * (max(served.ended_s for served in rest) - listing.ended_s)
    busy_s = speed_up * sum(served.ended_s - served.began_s for served in rest)
    headers = sum(served.name.endswith(".hea") for served in rest)
    sent_mb = sum(served.size for served in rest) / 1e6
    print(
        f"a subject: {headers / subjects:.1f} headers, {(len(rest) - headers) / subjects:.1f} ranges, ",
        end="",
    )
    print(f"{sent_mb / subjects:.2f} MB")
    print(f"measured: {listing_s:.0f} s for the listing, then {rest_s:.0f} s for {subjects} subjects")
    busy, busy_overall = busy_s / rest_s, (busy_s + listing_s) / (rest_s + listing_s)
    print(f"measured: connections {busy / CONNECTIONS:.0%} busy after the listing, ", end="")
    print(f"{busy_overall / CONNECTIONS:.0%} with it (target: 85%)")
    hours = (listing_s + rest_s * 1000 / subjects) / 3600
    print(f"extrapolated: {hours:.2f} h for 1,000 subjects (target: under 2)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=60)
    parser.add_argument("--speed-up", type=float, default=10)
    parser.add_argument("--widest", action="store_true", help="give every record seven 16-bit signals")
    args = parser.parse_args()
    pace = USUAL_BYTES_PER_S * args.speed_up, WAIT_S / args.speed_up
    with serving(Database(args.widest).find, *pace) as server, tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "mimic")
        tally = download(
            Order("mimic3-matched", out, server.url, args.subjects, minutes=MINUTES, seed=0)
        ).tally
    assert tally.subjects == args.subjects and not tally.problems, tally.problems
    minutes, stored_mb = tally.paired_s / 60 / tally.subjects, tally.total_bytes / 1e6 / tally.subjects
    print(
        f"{tally.subjects} of {tally.subjects_examined} subjects examined gave {minutes:.1f} minutes and "
        f"{stored_mb:.2f} MB each; {tally.skipped_pieces} dead pieces were passed over"
    )
    print_figures(server.log, tally.subjects, args.speed_up)


if __name__ == "__main__":
    main()
