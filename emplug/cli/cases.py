"""``emplug init``, ``check``, ``run``, ``compare`` and ``invert``."""

import argparse
import functools
from pathlib import Path

from emplug import examples
from emplug.cli.arguments import above_zero
from emplug.errors import InputError, suggestion
from emplug.runtime.files import atomic_write, make_folder

_TEMPLATES = Path(__file__).parents[1] / "cases" / "templates"
_SOLVING = {
    "run": "simulate a case or an example, and write its data and a figure",
    "compare": "run several mixes of methods on a case, and tabulate time and difference",
    "invert": "invert a case's observed data; run it again to resume",
}


def add_commands(commands: argparse._SubParsersAction) -> None:
    init = commands.add_parser("init", help="write a commented case file")
    init.add_argument("case", type=Path, nargs="?", default=Path("case.toml"), help="default: case.toml")
    init.add_argument("--kind", choices=("frequency", "time", "magnetotelluric", "airborne"), default="frequency")
    init.set_defaults(command=_init)
    check = commands.add_parser("check", help="validate a case and estimate its memory, without solving")
    check.add_argument("case", type=Path, help="a TOML file")
    check.set_defaults(command=_check)
    for name, text in _SOLVING.items():
        parser = commands.add_parser(name, help=text)
        what = parser.add_mutually_exclusive_group(required=True) if name == "run" else parser
        what.add_argument("case", type=Path, nargs="?" if name == "run" else None, help="a TOML file")
        if name == "run":
            what.add_argument("--example", metavar="NAME", help=f"one of: {', '.join(examples.EXAMPLES)}")
        parser.add_argument("--output", type=Path, metavar="FOLDER", help="default: CASE-results; for an example, here")
        where = parser.add_mutually_exclusive_group()
        where.add_argument("--workers", type=above_zero(int), metavar="N", help="share the work among N processes")
        where.add_argument("--scheduler", metavar="ADDRESS", help="share the work on a running Dask cluster")
        parser.set_defaults(command=functools.partial(_solve, name), example=None)


def _init(options: argparse.Namespace) -> list[Path]:
    if options.case.exists():
        raise InputError(f"{options.case} exists already. Give another name.")
    make_folder(options.case.parent)
    with atomic_write(options.case) as file:
        parts = [options.kind] if options.kind == "airborne" else [options.kind, "earth"]
        file.writelines((_TEMPLATES / f"{part}.toml").read_bytes() for part in parts)
    return [options.case]


def _check(options: argparse.Namespace) -> list[Path]:
    from emplug.cases import commands

    return commands.check(options.case)


def _solve(name: str, options: argparse.Namespace) -> list[Path]:
    if options.example is not None:
        return _example(options)
    from emplug.cases import commands
    from emplug.cases.cluster import cluster

    with cluster(options.workers, options.scheduler) as spread:
        return getattr(commands, name)(options.case, options.output, spread)


def _example(options: argparse.Namespace) -> list[Path]:
    if options.example not in examples.EXAMPLES:
        raise InputError(
            f"There is no example called {options.example!r}. {suggestion(options.example, examples.EXAMPLES)}"
        )
    if options.workers or options.scheduler:
        raise InputError("An example runs in one process. Leave out --workers and --scheduler, or give a case.")
    make_folder(folder := options.output or Path())
    return examples.run(options.example, folder)
