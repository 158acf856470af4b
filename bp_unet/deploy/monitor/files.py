"""The monitor's files for one model: its C as it is, and two headers with all that comes from Python."""

import re
import zlib
from importlib.resources import files

from bp_unet.deploy.c.source import render
from bp_unet.deploy.monitor import tables
from bp_unet.deploy.monitor.thresholds import MODULES, c_literal, module_constants
from bp_unet.inference.updates import COLUMNS
from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError
from data_prep.signals.filters import FILTER_NAMES

_PACKAGE = "bp_unet.deploy.monitor"
_COPIED = {path.name: path for path in sorted((files(_PACKAGE) / "c").iterdir(), key=str)}
_FILTER = "bp_filter.c"
_GENERATED = ("bp_model.h", "bp_thresholds.h")

NAMES = (*_COPIED, _FILTER, *_GENERATED)
SOURCES = tuple(name for name in NAMES if name.startswith("bp_") and name.endswith(".c"))


def _check_names(info: ModelInfo) -> None:
    """These come from the model's file, and become part of a path or of C."""
    if info.ppg_filter not in FILTER_NAMES or not all(re.fullmatch(r"[a-z_]+", name) for name in info.person):
        raise InputError(f"{info.name}: the model's description is damaged. Copy or export it again.")


def _macros(code: str, models: list[ModelInfo]) -> dict[str, dict[str, str]]:
    """The macros that `code` uses, as text, grouped by where they come from."""
    first, last = models[0], models[-1]
    groups = {module.__name__: module_constants(prefix) for prefix, module in MODULES.items()}
    groups["Filters"] = tables.signal_tables(first)
    groups["The model's description"] = {
        "PLAIN_MAP_BY_FORMULA": first.map_method == "formula",
        "CALIBRATED_MAP_BY_FORMULA": last.map_method == "formula",
        **tables.doubt_tables(before_cuff=first, with_cuff=last),
    }
    used = set(re.findall(r"\w+", code))
    return {
        source: {name: c_literal(value) for name, value in constants.items() if name in used}
        for source, constants in groups.items()
    }


def monitor_files(plain: ModelInfo | None, calibrated: ModelInfo | None) -> dict[str, str]:
    """The text of each of NAMES. With both networks, the plain one serves until the first cuff reading."""
    models = [info for info in (plain, calibrated) if info]
    info = models[0]
    _check_names(info)
    sources = _COPIED | {_FILTER: files(_PACKAGE) / "filters" / f"{info.ppg_filter}.c"}
    texts = {name: path.read_text(encoding="utf-8") for name, path in sources.items()}
    code = "".join(texts.values())
    groups = _macros(code, models)
    descriptions = "".join(model.to_json() for model in models)
    return texts | render(
        _GENERATED,
        package=_PACKAGE,
        models=models,
        model_id=zlib.crc32(f"{descriptions}{groups}{code}".encode()),
        simulated=any(model.simulated for model in models),
        columns=COLUMNS,
        person=info.person,
        sizes=tables.sizes(info),
        groups=groups,
    )
