"""`bp-unet export`: a network as ONNX, int8 ONNX or C. Each option is a flag, or key=value as in `train`."""

import argparse
import os
import re
from typing import Any

from data_prep.errors import InputError
from data_prep.settings_rules import refuse_unknown

EXAMPLE = """\
  bp-unet export demo/run --out model.onnx
  bp-unet export demo/run --out small.onnx --int8 --data demo/dataset
  bp-unet export pretrained --out watch.onnx --c firmware
  bp-unet export model=demo/run out=small.onnx int8=true data=demo/dataset"""

PATHS = ("model", "out", "data", "c")
SWITCHES = ("int8", "pressures", "overwrite")
KEYS = (*PATHS, *SWITCHES, "max_mae_increase")
SYNONYMS = {"data.path": "data", "ckpt_path": "model"}  # what `train` calls them
_SETTING = re.compile(r"\+{0,2}(?P<key>[\w.-]+)=(?P<value>.*)", re.DOTALL)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    parser.usage = "%(prog)s MODEL --out FILE.onnx [option ...] [key=value ...]"
    add("words", nargs="*", metavar="MODEL", help="a run folder, a checkpoint, an ONNX file, or `pretrained`")
    add("--out", metavar="FILE.onnx", help="FILE.vectors.json is written beside it")
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--int8", **switch, help="quantise, if that keeps the accuracy; needs --data")
    add("--data", metavar="DATASET", help="score on its val split; calibrate int8 on its train")
    add(
        "--max-mae-increase",
        type=float,
        metavar="MMHG",
        help="how far int8 may raise the MAE of SBP, DBP or MAP (default: 0.5)",
    )
    add("--pressures", **switch, help="add sbp, dbp and map as outputs of the graph")
    add("--c", metavar="DIR", help="also write the network and the whole monitor in C99, with a Makefile")
    add("--overwrite", **switch, help="replace files that exist")


def _value(key: str, text: str) -> str | bool | float | None:
    if key in SWITCHES:
        if text.lower() not in ("true", "false"):
            raise InputError(f"{key} is {text!r}. Give true or false.")
        return text.lower() == "true"
    if key in PATHS:
        return None if text in ("", "null") else text
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{key} is {text!r}. Give a number of mmHg.") from None


def _setting(word: str) -> tuple[str, str | bool | float | None]:
    match = _SETTING.fullmatch(word)
    if not match or os.path.exists(word):  # a sweep's folder may be named like a setting
        return "model", word
    key = match["key"].replace("-", "_")
    key = SYNONYMS.get(key, key)
    refuse_unknown([key], KEYS)
    return key, _value(key, match["value"])


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `bp_unet.export`, from the flags and the other words."""
    settings = {key: value for key in KEYS if (value := getattr(args, key, None)) is not None}
    for key, value in map(_setting, args.words):
        if key in settings:
            raise InputError(f"{key} is given twice, as {settings[key]} and as {value}. Give it once.")
        if value is not None:
            settings[key] = value
    if not {"model", "out"} <= settings.keys():
        raise InputError(
            "export needs a model and --out, as in `bp-unet export pretrained --out model.onnx`."
        )
    return settings


def run(args: argparse.Namespace) -> None:
    settings = _settings(args)

    from bp_unet.cli.terminal import print_table, progress_bar, say, warn
    from bp_unet.deploy.export import export

    with progress_bar("exporting") as report:
        result = export(**settings, progress=report)
    for table in result.tables():
        print_table(table.title, table.header, table.rows)
        for remark in table.remarks:
            say(remark)
    say()
    for note in result.notes:
        warn(note)
    say(result.closing_line())
