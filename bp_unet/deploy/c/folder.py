"""Writing the C folder, and checking it by compiling and running it."""

from dataclasses import dataclass
from pathlib import Path

from bp_unet.deploy.c import build
from bp_unet.deploy.c.emulation import EMULATION_FILES, emulation_files
from bp_unet.deploy.c.source import NETWORK_FILES, RUN_FILES, network_files, render, run_files
from bp_unet.deploy.monitor import files as monitor
from bp_unet.deploy.monitor.agreement import Agreement, check_monitor
from bp_unet.deploy.runtime import Graph, GraphNetwork
from bp_unet.deploy.vectors import Vectors
from bp_unet.inference.predictor import Predictor
from data_prep.errors import InputError

C_FILES = (*RUN_FILES, *NETWORK_FILES, *monitor.NAMES, *EMULATION_FILES, "Makefile")


@dataclass(frozen=True)
class CheckedC:
    difference_mmhg: float  # of bp_unet_run from ONNX Runtime
    cortex_m4: build.Footprint | None  # of bp_unet_run
    agreement: Agreement  # of the monitor with Python
    eight_bit: bool  # whether the monitor's networks have 8-bit weights


def _write(folder: Path, texts: dict[str, str]) -> None:
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def _makefile() -> dict[str, str]:
    return render(
        ("Makefile",),
        cross=build.CROSS,
        flags=" ".join(build.FLAGS),
        cortex_m4_flags=" ".join(build.CORTEX_M4_FLAGS),
        only_main_flags=" ".join(build.ONLY_MAIN_FLAGS),
        monitor_sources=[*monitor.SOURCES, "bp_networks.c"],
    )


def _write_monitor(folder: Path, plain: Graph | None, calibrated: Graph | None) -> tuple[Agreement, bool]:
    """With 8-bit weights, unless the networks are so sensitive that it then disagrees with Python."""
    first, *with_cuff = (GraphNetwork(graph.model, graph.info) for graph in (plain, calibrated) if graph)
    predictor = Predictor(first, with_cuff[0] if with_cuff else None)
    _write(
        folder, monitor.monitor_files(plain.info if plain else None, calibrated.info if calibrated else None)
    )
    _write(folder, emulation_files(predictor))
    _write(folder, network_files(plain, calibrated, eight_bit=True))
    try:
        return check_monitor(folder, predictor), True
    except InputError:
        _write(folder, network_files(plain, calibrated, eight_bit=False))
        return check_monitor(folder, predictor), False


def write_c_folder(
    folder: Path, exported: Graph, vectors: Vectors, plain: Graph | None, calibrated: Graph | None
) -> CheckedC:
    """`exported` becomes bp_unet_run. `plain` and `calibrated` are the monitor's networks."""
    try:
        _write(folder, run_files(exported, vectors) | _makefile())
        difference_mmhg = build.check_on_host(folder)
        agreement, eight_bit = _write_monitor(folder, plain, calibrated)
    except InputError as error:
        raise InputError(f"{exported.info.name}: {str(error).rstrip('.')}. Export without --c.") from error
    return CheckedC(difference_mmhg, build.cortex_m4_footprint(folder), agreement, eight_bit)
