"""The ``emplug`` command. Each subcommand imports what it needs, so that the help comes at once."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import emplug
from emplug import examples
from emplug.errors import EmplugError, InputError, PluginWarning, suggestion
from emplug.examples import EXAMPLES


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="emplug", description="Fast, pluggable 3D electromagnetics for SimPEG.")
    parser.add_argument("--version", action="version", version=f"emplug {emplug.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="run an example, and write its data and a figure")
    run.add_argument("--example", required=True, metavar="NAME", help=f"one of: {', '.join(EXAMPLES)}")
    run.add_argument("--output", type=Path, default=Path(), metavar="FOLDER", help="default: the current folder")
    run.set_defaults(command=_run)
    _add_upscale(commands.add_parser("upscale", help="turn a well log into a few layers that keep its response"))
    commands.add_parser("plugins", help="list the installed methods and their options").set_defaults(command=_plugins)

    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"emplug: warning: {_with_flags(message)}", file=sys.stderr
            )
            options.command(options)
    except (EmplugError, OSError) as error:
        print(f"emplug: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nemplug: interrupted", file=sys.stderr)
        return 130
    return 0


def _add_upscale(parser: argparse.ArgumentParser) -> None:
    add, length = parser.add_argument, {"type": _positive(float), "metavar": "METRES"}
    add("log", type=Path, help="a LAS or CSV file")
    add("--layers", type=_positive(int), default=8, metavar="N", help="equally thick; default: 8")
    add(
        "--frequency",
        type=_positive(float),
        nargs="+",
        default=[300.0],
        metavar="HZ",
        help="fitted together; default: 300",
    )
    add("--height", default=40.0, help="of the airborne loops above the log's top; default: 40", **length)  # type: ignore[arg-type]
    add("--separation", default=8.1, help="of the loops; default: 8.1", **length)  # type: ignore[arg-type]
    add("--curve", metavar="NAME", help="default: the one that reads deepest into the formation")
    add("--unit", help="of the curve, in place of the file's: ohm-m, S/m, mS/m or mmho/m")
    add("--depth-unit", metavar="UNIT", help="in place of the file's: m or ft")
    add("--top", type=float, default=-float("inf"), metavar="METRES", help="the least depth to keep")
    add("--bottom", type=float, default=float("inf"), metavar="METRES", help="the greatest depth to keep")
    add("--max-gap", help="between samples; default: ten times the usual one", **length)  # type: ignore[arg-type]
    add("--output", type=Path, default=Path(), metavar="FOLDER", help="default: the current folder")
    parser.set_defaults(command=_upscale)


def _run(options: argparse.Namespace) -> None:
    if options.example not in EXAMPLES:
        raise InputError(f"There is no example called {options.example!r}. {suggestion(options.example, EXAMPLES)}")
    _make_folder(options.output)
    for path in examples.run(options.example, options.output):
        print(f"wrote {path}")


def _upscale(options: argparse.Namespace) -> None:
    from emplug.logs.layering import upscale_log

    _make_folder(options.output)
    try:
        paths = upscale_log(options)
    except InputError as error:
        raise InputError(_with_flags(error)) from None
    for path in paths:
        print(f"wrote {path}")


def _with_flags(message: object) -> str:
    """A message that names the log reader's arguments, with the command's flags in their place."""
    arguments = r"\b(curve|depth_unit|unit|top|bottom|max_gap)="
    return re.sub(arguments, lambda name: f"--{name[1].replace('_', '-')}", str(message))


def _positive(kind: type) -> Callable[[str], float]:
    def positive(text: str) -> float:
        if not 0 < kind(text) < float("inf"):
            raise ValueError(text)
        return kind(text)

    return positive


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder} ({error.strerror}). Give another --output.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write in {folder}. Give another --output.")


def _plugins(options: argparse.Namespace) -> None:
    from emplug.interfaces import INTERFACES
    from emplug.registry import registry

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PluginWarning)
        loaded = registry()
    for interface in INTERFACES:
        names = emplug.available(interface)
        print(interface.__name__ if names else f"{interface.__name__}: none installed")
        for name in names:
            method = loaded.methods[name]
            print(f"  {name} ({loaded.providers[name]}): {method.summary}")
            for verb, capabilities in (("offers", method.offers), ("needs", method.needs)):
                if capabilities:
                    print(f"      {verb} {', '.join(sorted(capabilities))}")
            for option, text in method.option_help().items():
                print(f"      {option}: {text}")
    for plugin, reason in loaded.failures.items():
        print(f"Not loaded, so mend or uninstall it: {plugin} ({reason})")
