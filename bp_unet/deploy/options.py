"""What an export is asked to do, and the checks that come before its work."""

from dataclasses import dataclass
from math import prod
from pathlib import Path

from bp_unet.deploy.c import build as c_build
from bp_unet.deploy.c.folder import C_FILES
from bp_unet.deploy.int8 import quantisable
from bp_unet.deploy.metadata import is_int8
from bp_unet.deploy.starting_graph import StartingGraph
from bp_unet.deploy.vectors import vectors_path
from bp_unet.inference.onnx_split import PARTS, can_split
from data_prep.atomic import refuse_existing
from data_prep.errors import InputError

MAX_C_WEIGHTS = 1_000_000  # as floats, 4 MB: more flash than a microcontroller has


@dataclass(frozen=True)
class ExportOptions:
    out: Path
    int8: bool
    data: Path | None
    max_mae_increase_mmhg: float
    pressures: bool
    c_folder: Path | None
    overwrite: bool

    def part_path(self, part: str) -> Path:
        return self.out.with_suffix(f".{part}.onnx")

    def check(self) -> None:
        if self.out.is_dir():
            raise InputError(f"{self.out} is a folder. Give --out a file, such as {self.out / 'model.onnx'}.")
        if self.out.suffix.lower() != ".onnx":
            raise InputError(f"--out is {self.out}. Give a name that ends in .onnx.")
        if self.int8 and self.data is None:
            raise InputError("--int8 needs --data DATASET: it calibrates on train and is checked on val.")
        if not self.max_mae_increase_mmhg >= 0:
            raise InputError(f"--max-mae-increase is {self.max_mae_increase_mmhg:g}. Give 0 mmHg or more.")
        if folder := self.c_folder:
            if folder.is_file() or folder.resolve().is_relative_to(self.out.resolve()):
                raise InputError(f"--c is {folder}, which is a file's name. Give a folder to write into.")
            c_build.host_compiler()

    def check_outputs_are_free(self) -> None:
        for path in (self.out, vectors_path(self.out)):
            refuse_existing(path, self.overwrite)
        for path in [self.c_folder / name for name in C_FILES] if self.c_folder else []:
            if path.is_dir() or (path.exists() and not self.overwrite):
                raise InputError(f"{path} already exists. Choose another --c, or pass --overwrite.")

    def check_against(self, source: StartingGraph) -> None:
        model, name = source.model, source.info.name
        if self.int8 and is_int8(model):
            raise InputError(
                f"{source.path} is int8 already. Leave out --int8, or start from the run folder."
            )
        if self.int8 and not quantisable(model):
            raise InputError(
                f"{source.path}: int8 serves convolutions of several channels, and {name} has none. "
                "Export without --int8."
            )
        weights = sum(prod(tensor.dims) for tensor in model.graph.initializer)
        if self.c_folder and weights > MAX_C_WEIGHTS:
            raise InputError(
                f"{source.path}: {name} has {weights:,} weights, more than a microcontroller's flash holds; "
                f"--c takes up to {MAX_C_WEIGHTS:,}. Export without --c, or train model=unet."
            )
        for part in PARTS if can_split(model) else ():
            refuse_existing(self.part_path(part), self.overwrite)
