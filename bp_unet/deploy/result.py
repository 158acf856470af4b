"""What an export wrote and measured, and the tables that show it in a terminal or a notebook."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bp_unet.deploy.c.folder import CheckedC
from bp_unet.deploy.graph import OPSET
from bp_unet.deploy.validation import Scores
from bp_unet.inference.caveats import NOT_A_DEVICE
from bp_unet.model_info import ModelInfo

PRESSURE_HEADER = ["", "SBP", "DBP", "MAP"]


class ExportTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    remarks: list[str]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=self.header).set_index(self.header[0]).rename_axis(None)


@dataclass(repr=False)
class Exported:
    """None marks what was not asked for, or could not be measured here."""

    path: Path
    files: list[Path]
    info: ModelInfo
    precision: str
    size_bytes: int
    multiply_adds: int
    latency_s: float
    torch_difference_mmhg: float | None
    scores: Scores | None
    pressure_gaps: np.ndarray | None  # [windows, 3]: the graph's pressures minus the beat-wise ones
    c: CheckedC | None = None
    notes: list[str] = field(default_factory=list)

    def tables(self) -> list[ExportTable]:
        tables = [_costs(self)]
        if self.scores:
            tables.append(_errors(self.scores))
        if self.pressure_gaps is not None and len(self.pressure_gaps):
            tables.append(_gaps(self.pressure_gaps, simulated=not self.scores or self.scores.simulated))
        if self.c:
            tables += _c_tables(self.c, self.precision)
        return tables

    def closing_line(self) -> str:
        *others, last = map(str, self.files)
        return f"Wrote {', '.join(others)} and {last}. {NOT_A_DEVICE}"

    def __repr__(self) -> str:
        tables = [
            "\n".join([table.title, table.frame().to_string(), *table.remarks]) for table in self.tables()
        ]
        return "\n\n".join([*tables, *self.notes, self.closing_line()])

    def _repr_html_(self) -> str:
        def paragraphs(lines: Iterable[str]) -> str:
            return "".join(f"<p>{escape(line)}</p>" for line in lines)

        tables = [
            f"<h4>{escape(table.title)}</h4>{table.frame().to_html()}{paragraphs(table.remarks)}"
            for table in self.tables()
        ]
        return "".join(tables) + paragraphs([*self.notes, self.closing_line()])


def _kb(size_bytes: int) -> str:
    return f"{size_bytes / 1000:,.1f} kB"


def _row(name: str, values: np.ndarray, form: str = ".2f") -> list[str]:
    return [name, *(format(value, form) for value in values)]


def _costs(result: Exported) -> ExportTable:
    info = result.info
    rows = [
        ["window", f"{info.window_samples:,} samples at {info.fs:g} Hz"],
        ["parameters", f"{info.parameters:,}"],
        ["multiply-adds a window", f"{result.multiply_adds:,}"],
        ["file size", _kb(result.size_bytes)],
        ["latency here, one thread", f"{result.latency_s * 1000:.3f} ms"],
    ]
    if result.torch_difference_mmhg is not None:
        rows.append(["float32 graph against torch", f"within {result.torch_difference_mmhg:.1g} mmHg"])
    return ExportTable(f"{info.name} as ONNX opset {OPSET}", ["", result.precision], rows, [])


def _errors(scores: Scores) -> ExportTable:
    rows, remarks = [_row(name, mae) for name, mae in scores.mae.items()], []
    if scores.int8_shift is not None:
        rows.insert(2, _row("change", scores.mae["int8"] - scores.mae["float32"], "+.2f"))
        sbp, dbp, mean = scores.int8_shift
        remarks.append(f"int8 moves SBP by {sbp:.2f}, DBP by {dbp:.2f} and MAP by {mean:.2f} on average.")
    for name, count in scores.unanswered.items():
        if count:
            remarks.append(f"Left out: {count:,} windows on which {name} gives no plausible pressure.")
    subjects = f"{scores.subjects:,} {'simulated ' * scores.simulated}validation subjects"
    return ExportTable(
        f"MAE in mmHg on {scores.windows:,} windows of {subjects}", PRESSURE_HEADER, rows, remarks
    )


def _gaps(gaps: np.ndarray, simulated: bool) -> ExportTable:
    rows = [
        _row("mean", gaps.mean(axis=0)),
        _row("mean absolute", np.abs(gaps).mean(axis=0)),
        _row("95 % are within", np.percentile(np.abs(gaps), 95, axis=0)),
        _row("largest", np.abs(gaps).max(axis=0)),
    ]
    windows = f"{len(gaps):,} {'simulated' if simulated else 'validation'} windows"
    title = f"The graph's pressures minus the beat-wise ones, in mmHg, on {windows}"
    return ExportTable(title, PRESSURE_HEADER, rows, [])


def _c_tables(c: CheckedC, precision: str) -> list[ExportTable]:
    rows, remarks = [["against ONNX Runtime", f"within {c.difference_mmhg:.1g} mmHg RMS"]], []
    if sizes := c.cortex_m4:
        rows += [
            ["Cortex-M4 flash", _kb(sizes.flash_bytes)],
            ["Cortex-M4 RAM, stack included", _kb(sizes.ram_bytes)],
            ["of which stack, at most", _kb(sizes.stack_bytes)],
        ]
    else:
        remarks.append(
            "For flash and RAM on a Cortex-M4, install gcc-arm-none-eabi and libnewlib-arm-none-eabi."
        )
    title = "bp_unet_run, the network alone in C99: compiled and run on this machine, not on a device"
    agreement = [
        ["the same verdict", f"{c.agreement.same_verdict:.1%}"],
        ["mean difference in pressure", f"{c.agreement.difference_mmhg:.2f} mmHg"],
    ]
    return [
        ExportTable(title, ["", precision], rows, remarks),
        ExportTable(
            f"The whole monitor in C99 against Python, on {c.agreement.windows:,} simulated windows",
            ["", "8-bit weights" if c.eight_bit else "the graph's weights"],
            agreement,
            ["`make emulate` in its folder prints its instructions, RAM and flash on a Cortex-M4."],
        ),
    ]
