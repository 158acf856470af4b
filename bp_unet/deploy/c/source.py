"""The files of the C folder. emx-onnx-cgen writes the layers; their buffers are then moved into arenas."""

import re
from dataclasses import dataclass
from math import prod

import numpy as np
from emx_onnx_cgen.compiler import Compiler, CompilerOptions
from jinja2 import Environment, PackageLoader, StrictUndefined
from onnx import ModelProto

from bp_unet import __version__
from bp_unet.deploy.c.arena import Buffer, plan_arena
from bp_unet.deploy.c.build import CORTEX_M4_FLAGS, CROSS, FILES, FLAGS
from bp_unet.deploy.c.graph import for_c
from bp_unet.deploy.metadata import MEANINGS, notice
from bp_unet.deploy.vectors import Vectors
from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError

_ENTRY = "generated"
_DECLARATION = re.compile(r"(\w+) (tmp\w+)((?:\[\d+\])+);")
_CALL = re.compile(r"(node\w+)\((.*)\);")


@dataclass(frozen=True)
class _Program:
    layers: str  # weights, and a function for each step
    arenas: dict[str, int]  # a length for each C type
    calls: list[str]


def _generate(model: ModelProto, name: str) -> str:
    # A threshold of 0 keeps every buffer off the heap and every weight in the source.
    options = CompilerOptions(model_name=_ENTRY, large_temp_threshold_bytes=0, large_weight_threshold=0)
    graph = for_c(model)
    try:
        return Compiler(options).compile(graph)
    except Exception as error:  # its errors share no other base
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"the C generator cannot translate {name} ({reason}). Export without --c."
        ) from error


def _share_buffers(source: str) -> _Program:
    """The generator gives every intermediate result its own array on the stack, which no small chip holds."""
    layers, _, entry = source.partition(f"_Bool {_ENTRY}_load(")
    body = entry.partition(f"void {_ENTRY}(")[2].splitlines()[1:]
    arrays: dict[str, tuple[str, int]] = {}
    calls: list[tuple[str, list[str]]] = []
    for line in map(str.strip, body):
        if declared := _DECLARATION.fullmatch(line):
            arrays[declared[2]] = declared[1], prod(map(int, re.findall(r"\d+", declared[3])))
        elif called := _CALL.fullmatch(line):
            calls.append((called[1], called[2].split(", ")))
        elif line not in ("", "}"):
            raise InputError(f"the C generator wrote a step of an unknown form ({line}). Export without --c.")

    steps = {name: [step for step, (_, names) in enumerate(calls) if name in names] for name in arrays}
    arenas: dict[str, int] = {}
    places: dict[str, str] = {}
    for kind in sorted({kind for kind, _ in arrays.values()}):
        buffers = [
            Buffer(name, size, steps[name][0], steps[name][-1])
            for name, (own_kind, size) in arrays.items()
            if own_kind == kind and steps[name]
        ]
        offsets, arenas[kind] = plan_arena(buffers)
        places |= {name: f"&arena_{kind}[{offset}]" for name, offset in offsets.items()}

    def argument(name: str) -> str:
        # Through void *, a flat buffer converts to whatever shape of array the layer declares.
        return name if name.startswith("weight") else f"(void *){places.get(name, name)}"

    # The weights become private to the file, so that two models can link into one program.
    layers = re.sub(r"^extern const .*\n", "", layers, flags=re.MULTILINE)
    layers = re.sub(r"^const EMX_UNUSED", r"static \g<0>", layers, flags=re.MULTILINE)
    return _Program(layers, arenas, [f"{call}({', '.join(map(argument, names))});" for call, names in calls])


def _comment(text: object) -> str:
    """Text that can neither end a C comment nor join it to the next line."""
    return re.sub(r"[^\w .,:;'()+-]", "_", str(text), flags=re.ASCII)


def _floats(values: np.ndarray) -> str:
    return ", ".join(f"{np.format_float_scientific(value, trim='0')}f" for value in values.ravel())


def c_files(model: ModelProto, info: ModelInfo, vectors: Vectors) -> dict[str, str]:
    """The text of each of FILES."""
    templates = Environment(
        loader=PackageLoader("bp_unet.deploy.c"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"comment": _comment, "floats": _floats}
    values = {
        "info": info,
        "version": __version__,
        "notice": notice(info),
        "meanings": MEANINGS,
        "vectors": vectors,
        "arrays": vectors.inputs | vectors.outputs,
        "program": _share_buffers(_generate(model, info.name)),
        "cross": CROSS,
        "flags": " ".join(FLAGS),
        "cortex_m4_flags": " ".join(CORTEX_M4_FLAGS),
    }
    return {name: templates.get_template(f"{name}.j2").render(values) for name in FILES}
