"""Compiling the C folder: for this machine, to check it, and for a Cortex-M4, to size it."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from data_prep.errors import InputError

FLAGS = ("-std=c99", "-O2")
CROSS = "arm-none-eabi-"
CORTEX_M4_FLAGS = (
    *("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"),
    *("--specs=nano.specs", "-nostartfiles"),
)
ONLY_MAIN_FLAGS = ("-Wl,--entry=main", "-Wl,--gc-sections")  # link what main needs, with no start-up code
_REGISTER_BYTES = {"d": 8}  # every other register has 4


@dataclass(frozen=True)
class Footprint:
    flash_bytes: int
    static_ram_bytes: int  # the arenas, and a buffer for each input and output
    stack_bytes: int

    @property
    def ram_bytes(self) -> int:
        return self.static_ram_bytes + self.stack_bytes


def host_compiler() -> list[str]:
    command = shlex.split(os.environ.get("CC", "")) or ["cc"]
    if not shutil.which(command[0]):
        raise InputError(
            f"--c checks its code by compiling it, and there is no {command[0]} here. "
            "Install gcc or clang, or name a C compiler in the CC variable."
        )
    return command


def output_of(command: list[str], folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
        reason = next((line for line in lines if re.search("error|cannot|undefined", line)), lines[0])
        raise InputError(f"{command[0]} failed on the generated C: {reason}")
    return done.stdout


def check_on_host(folder: Path) -> float:
    """Build and run the example, which fails if it misses a test vector; return its worst error in mmHg."""
    with tempfile.TemporaryDirectory() as scratch:
        example = str(Path(scratch) / "example")
        output_of([*host_compiler(), *FLAGS, "example.c", "bp_unet.c", "-lm", "-o", example], folder)
        done = subprocess.run([example], capture_output=True, text=True)
    verdict = re.search(r"^passed: .*? (\S+) mmHg", done.stdout, re.MULTILINE)
    if done.returncode or not verdict:
        last = done.stdout.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise InputError(f"the generated C does not match ONNX Runtime ({last})")
    return float(verdict[1])


def stack_bound(disassembly: str) -> int:
    """The bytes that all the functions of a Thumb program take from the stack, added up.

    Nothing recurses, so no chain of calls can need more. Unlike -fstack-usage, this covers libm too.
    """
    total = 0
    for registers in re.findall(r"\t(?:v?push\S*\s+|v?stmdb\S*\s+sp!, )\{(.*?)\}", disassembly):
        for item in registers.split(", "):
            span = re.fullmatch(r"[rsd](\d+)-[rsd](\d+)", item)
            total += (int(span[2]) - int(span[1]) + 1 if span else 1) * _REGISTER_BYTES.get(item[0], 4)
    moves = re.findall(r"\tsub\S*\s+sp, (?:sp, )?#(\d+)|\[sp, #-(\d+)\]!", disassembly)
    return total + sum(int(lowered or stored) for lowered, stored in moves)


def cortex_m4_footprint(folder: Path) -> Footprint | None:
    """Link the smallest program that runs the model. None without the cross-compiler and its C library."""
    if not shutil.which(f"{CROSS}gcc"):
        return None
    if not Path(output_of([f"{CROSS}gcc", "-print-file-name=nano.specs"], folder).strip()).is_file():
        return None
    with tempfile.TemporaryDirectory() as scratch:
        program = str(Path(scratch) / "footprint.elf")
        sources = [*ONLY_MAIN_FLAGS, "footprint.c", "bp_unet.c", "-lm"]
        output_of([f"{CROSS}gcc", *FLAGS, *CORTEX_M4_FLAGS, *sources, "-o", program], folder)
        code, data, zeroed = map(
            int, output_of([f"{CROSS}size", program], folder).splitlines()[1].split()[:3]
        )
        stack = stack_bound(output_of([f"{CROSS}objdump", "-d", program], folder))
    return Footprint(code + data, data + zeroed, stack)
