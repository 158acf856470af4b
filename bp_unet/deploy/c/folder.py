"""Writing the C folder, and checking it by compiling and running it."""

from dataclasses import dataclass, field
from pathlib import Path

from bp_unet.deploy.c import build
from bp_unet.deploy.c.source import NETWORK_FILES, RUN_FILES, network_files, render, run_files
from bp_unet.deploy.runtime import Graph
from bp_unet.deploy.vectors import Vectors
from data_prep.errors import InputError

C_FILES = (*RUN_FILES, *NETWORK_FILES, "Makefile")


@dataclass(frozen=True)
class CheckedC:
    difference_mmhg: float  # of bp_unet_run from ONNX Runtime
    cortex_m4: build.Footprint | None  # of bp_unet_run
    notes: list[str] = field(default_factory=list)


def _write(folder: Path, texts: dict[str, str]) -> None:
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def write_c_folder(
    folder: Path, exported: Graph, vectors: Vectors, plain: Graph | None, calibrated: Graph | None
) -> CheckedC:
    """`exported` becomes bp_unet_run. `plain` and `calibrated` are the monitor's networks."""
    try:
        _write(folder, run_files(exported, vectors) | network_files(plain, calibrated))
    except InputError as error:
        raise InputError(f"{exported.info.name}: {error}. Export without --c.") from error
    flags = {"flags": " ".join(build.FLAGS), "cortex_m4_flags": " ".join(build.CORTEX_M4_FLAGS)}
    _write(folder, render(("Makefile",), cross=build.CROSS, **flags))
    return CheckedC(build.check_on_host(folder), build.cortex_m4_footprint(folder))
