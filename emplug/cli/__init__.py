"""The ``emplug`` command. Each subcommand imports what it needs, so that the help comes at once."""

import argparse
import sys
import warnings
from collections.abc import Sequence

import emplug
from emplug.cli import cases, logs, plugins
from emplug.errors import EmplugError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="emplug", description="Fast, pluggable 3D electromagnetics for SimPEG.")
    parser.add_argument("--version", action="version", version=f"emplug {emplug.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for family in (cases, logs, plugins):
        family.add_commands(commands)

    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {logs.with_flags(message)}")
            for path in options.command(options):
                print(f"wrote {path}")
    except (EmplugError, OSError) as error:
        _say(f"error: {error}")
        return 1
    except MemoryError:
        _say("error: the memory ran out. Use fewer cells; `emplug check` estimates what a case needs.")
        return 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    return 0


def _say(message: str) -> None:
    print(f"emplug: {message}", file=sys.stderr)
