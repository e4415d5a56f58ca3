"""The ``emplug`` command. Each subcommand imports what it needs, so that the help comes at once."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import emplug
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
    commands.add_parser("plugins", help="list the installed methods and their options").set_defaults(command=_plugins)

    options = parser.parse_args(arguments)
    try:
        options.command(options)
    except (EmplugError, OSError) as error:
        print(f"emplug: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nemplug: interrupted", file=sys.stderr)
        return 130
    return 0


def _run(options: argparse.Namespace) -> None:
    if options.example not in EXAMPLES:
        raise InputError(f"There is no example called {options.example!r}. {suggestion(options.example, EXAMPLES)}")
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {options.output} ({error.strerror}). Give another --output."
        ) from None
    if not os.access(options.output, os.W_OK):
        raise InputError(f"Cannot write in {options.output}. Give another --output.")
    for path in EXAMPLES[options.example](options.output):
        print(f"wrote {path}")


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
