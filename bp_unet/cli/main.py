"""The `bp-unet` command: picks a sub-command and turns a user's mistake into one message."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from bp_unet import __version__
from data_prep.errors import InputError

# Each is a module of this package with EXAMPLE, add_arguments(parser) and run(args).
COMMANDS = {
    "demo": "run every stage on a simulated cohort; needs no download",
    "download": "fetch the MIMIC-III segments that hold both PPG and ABP",
    "prepare": "turn recordings into a data set, split by subject",
    "inspect": "summarise a recording, a data set or a model",
    "train": "train a model, or a sweep of them",
    "evaluate": "score models on held-out subjects, beside the naive answer",
    "export": "write a model as ONNX, int8 ONNX or C",
    "predict": "estimate pressure from PPG recordings",
    "features": "write a recording's per-beat features as CSV",
}
_INSTALL_ALL = "In bp-unet's folder, `pip install .` installs everything."


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    top = argparse.ArgumentParser(
        prog="bp-unet",
        usage="bp-unet [-h] [--version] COMMAND ...",
        description="From PPG to the arterial pressure waveform. Research software, not a medical device.",
        epilog="commands:\n"
        + "".join(f"  {name:<10}{summary}\n" for name, summary in COMMANDS.items())
        + "\nexample:\n  bp-unet demo\n  bp-unet predict --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"bp-unet {__version__}")
    top.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="one of the commands below")
    name = top.parse_args(argv[:1] or ["--help"]).command

    command = import_module(f"bp_unet.cli.{name}")
    parser = argparse.ArgumentParser(
        prog=f"bp-unet {name}",
        description=COMMANDS[name][0].upper() + COMMANDS[name][1:] + ".",
        epilog=f"examples:\n{command.EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a later release adds a flag
    )
    command.add_arguments(parser)
    parser.set_defaults(run=command.run)
    return parser.parse_intermixed_args(argv[1:])


def run_command(argv: Sequence[str]) -> None:
    if list(argv[:1]) == ["-sc"]:  # how Hydra's tab completion calls the program
        argv = ["train", *argv]
    args = _parse(argv)
    args.run(args)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    try:
        run_command(sys.argv[1:] if argv is None else argv)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader of our output has gone, as with `| head`; keep Python's exit flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f"error: this needs {error.name}, which is not installed. {_INSTALL_ALL}", file=sys.stderr)
        return 2
    except MemoryError as error:
        wanted = f" ({error})" if str(error) else ""
        print(
            f"error: out of memory{wanted}. Close other programs, or ask for less at once.", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 0
