"""``emplug upscale``."""

import argparse
import re
from pathlib import Path

from emplug.cli.arguments import above_zero
from emplug.errors import InputError
from emplug.runtime.files import make_folder


def add_commands(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("upscale", help="turn a well log into a few layers that keep its response")
    add, length = parser.add_argument, {"type": above_zero(float), "metavar": "METRES"}
    add("log", type=Path, help="a LAS or CSV file")
    add("--layers", type=above_zero(int), default=8, metavar="N", help="equally thick; default: 8")
    add(
        "--frequency",
        type=above_zero(float),
        nargs="+",
        default=[300.0],
        metavar="HZ",
        help="fitted together; default: 300",
    )
    add("--height", default=40.0, help="of the airborne loops above the log's top; default: 40", **length)
    add("--separation", default=8.1, help="of the loops; default: 8.1", **length)
    add("--curve", metavar="NAME", help="default: the one that reads deepest into the formation")
    add("--unit", help="of the curve, in place of the file's: ohm-m, S/m, mS/m or mmho/m")
    add("--depth-unit", metavar="UNIT", help="in place of the file's: m or ft")
    add("--top", type=float, default=-float("inf"), metavar="METRES", help="the least depth to keep")
    add("--bottom", type=float, default=float("inf"), metavar="METRES", help="the greatest depth to keep")
    add("--max-gap", help="between samples; default: ten times the usual one", **length)
    add("--output", type=Path, default=Path(), metavar="FOLDER", help="default: the current folder")
    parser.set_defaults(command=_upscale)


def _upscale(options: argparse.Namespace) -> list[Path]:
    from emplug.cli.layering import upscale_log

    make_folder(options.output)
    try:
        return upscale_log(options)
    except InputError as error:
        raise InputError(with_flags(error)) from None


def with_flags(message: object) -> str:
    """A message that names the log reader's arguments, with the command's flags in their place."""
    arguments = r"\b(curve|depth_unit|unit|top|bottom|max_gap)="
    return re.sub(arguments, lambda name: f"--{name[1].replace('_', '-')}", str(message))
