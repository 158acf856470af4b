"""The text of the C folder's files, except the monitor's own."""

import re
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from bp_unet import __version__
from bp_unet.deploy.c.library import c_values
from bp_unet.deploy.c.networks import monitor_code, run_code
from bp_unet.deploy.metadata import meanings, notice, person_meaning
from bp_unet.deploy.runtime import Graph
from bp_unet.deploy.vectors import Vectors

RUN_FILES = ("bp_unet.c", "bp_unet.h", "example.c", "test_vectors.h", "footprint.c")
NETWORK_FILES = ("bp_networks.c", "bp_networks.h")


def _comment(text: object) -> str:
    """Text that can neither end a C comment nor join it to the next line."""
    return re.sub(r"[^\w .,:;'()+=%`-]", "_", str(text), flags=re.ASCII)


def _floats(values: np.ndarray) -> str:
    return ", ".join(c_values(values))


def render(names: tuple[str, ...], package: str = "bp_unet.deploy.c", **values: Any) -> dict[str, str]:
    """Each file's text, from the template of its name in the templates/ of `package`."""
    templates = Environment(
        loader=PackageLoader(package),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"comment": _comment, "floats": _floats}
    templates.globals |= {"version": __version__, "notice": notice, "person_meaning": person_meaning}
    return {name: templates.get_template(f"{name}.j2").render(values) for name in names}


def run_files(graph: Graph, vectors: Vectors) -> dict[str, str]:
    """`bp_unet_run`, and the example that checks it."""
    return render(
        RUN_FILES,
        info=graph.info,
        code=run_code(graph.model),
        meanings=meanings(graph.info),
        vectors=vectors,
        arrays=vectors.inputs | vectors.outputs,
    )


def network_files(plain: Graph | None, calibrated: Graph | None, eight_bit: bool = True) -> dict[str, str]:
    """The networks of the monitor. If there are two, they take the same window."""
    graphs = [graph for graph in (plain, calibrated) if graph]
    return render(
        NETWORK_FILES,
        plain=plain,
        calibrated=calibrated,
        graphs=graphs,
        info=graphs[0].info,
        meanings=meanings(graphs[0].info),
        code=monitor_code(plain, calibrated, eight_bit),
    )
