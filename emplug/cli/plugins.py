"""``emplug plugins`` and ``emplug new-plugin``."""

import argparse
import warnings
from pathlib import Path

import emplug
from emplug.errors import PluginWarning
from emplug.scaffold import KINDS, write_package


def add_commands(commands: argparse._SubParsersAction) -> None:
    commands.add_parser("plugins", help="list the installed methods and formats").set_defaults(command=_plugins)
    new = commands.add_parser("new-plugin", help="write an installable package with one method and its tests")
    new.add_argument("name", metavar="NAME", help="of the method, such as my-solver")
    new.add_argument("--kind", required=True, metavar="KIND", help=f"one of: {', '.join(KINDS)}")
    new.add_argument("--output", type=Path, default=Path(), metavar="FOLDER", help="default: the current folder")
    new.set_defaults(command=lambda options: write_package(options.name, options.kind, options.output))


def _plugins(options: argparse.Namespace) -> list[Path]:
    from emplug.interfaces import INTERFACES
    from emplug.interfaces.formats import FORMAT_KINDS
    from emplug.interfaces.registry import registry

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
    for kind in FORMAT_KINDS:
        print(kind.__name__)
        for key, found in sorted(loaded.formats.items()):
            if issubclass(found, kind):
                verbs = " and ".join(f"{verb}s" for verb in ("read", "write") if found.can(verb))
                print(f"  {found.name} ({loaded.format_providers[key]}): {found.summary}\n      {verbs}")
                for option, text in found.option_help().items():
                    print(f"      {option}: {text}")
    for plugin, reason in loaded.failures.items():
        print(f"Not loaded, so mend or uninstall it: {plugin} ({reason})")
    return []
