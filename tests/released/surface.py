"""Describe what a program can rely on: names, members, arguments, options, commands and module paths.

At a release, ``python -m tests.released.surface > tests/released/COMMIT.json`` records it.
"""

import argparse
import ast
import inspect
import json
import textwrap
from pathlib import Path
from unittest import mock

import emplug
from emplug import cli

ROOT = Path(emplug.__file__).parents[1]


def arguments(function):
    """Each as its name, its kind and its default's text, which is None if it has no default."""

    def default(value):
        plain = value is None or isinstance(value, bool | int | float | str | tuple)
        return None if value is inspect.Parameter.empty else repr(value) if plain else "an object"

    try:
        return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]
    except ValueError:  # A built-in has no signature.
        return None


def own_classes(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("emplug")]


def attributes(kind):
    """The public attributes that a class declares, or that its methods set on an instance."""
    found = set()
    for base in own_classes(kind):
        found |= set(vars(base).get("__annotations__", ()))
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                found.add(node.attr)
    return sorted(name for name in found if name[0] != "_")


def describe(thing):
    if inspect.ismodule(thing):
        return {"members": {name: describe(getattr(thing, name)) for name in thing.__all__}}
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        return {"arguments": arguments(thing)}
    if not inspect.isclass(thing):
        return {}
    names = sorted({name for base in own_classes(thing) for name in vars(base) if name[0] != "_"})
    return {
        "arguments": arguments(thing.__init__),
        "bases": [base.__name__ for base in thing.__mro__[1:] if _is_public(base)],
        "abstract": sorted(getattr(thing, "__abstractmethods__", ())),
        "attributes": attributes(thing),
        "members": {name: {} if inspect.isclass(m := getattr(thing, name)) else describe(m) for name in names},
    }


def _is_public(base):
    return base.__name__ in emplug.__all__ or (issubclass(base, Exception) and base.__module__ == "builtins")


def methods():
    found = {}
    for name in emplug.available():
        method = emplug.create(name)
        package = type(method).__module__.partition(".")[0]
        if (ROOT / "plugins" / package).is_dir():
            found[name] = {"options": method.options, "offers": sorted(method.offers), "needs": sorted(method.needs)}
            found[name] |= {"class": describe(type(method)), "package": package}
    return found


def commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=KeyError) as parse:
        try:
            cli.main([])
        except KeyError:
            top = parse.call_args.args[0]
    parsers = {"": top, **top._subparsers._group_actions[0].choices}
    return {
        name: {
            flag: {"default": str(action.default), "count": action.nargs, "choices": list(action.choices or ())}
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in parsers.items()
    }


def modules():
    """Each module's path, with the classes and functions that it defines."""
    found = {}
    for folder, base in ((ROOT / "emplug", ROOT), (ROOT / "plugins", ROOT / "plugins")):
        for file in sorted(folder.rglob("*.py")):
            if file.stem != "__main__":
                path = ".".join(file.relative_to(base).with_suffix("").parts).removesuffix(".__init__")
                defined = (n for n in ast.parse(file.read_text()).body if isinstance(n, ast.ClassDef | ast.FunctionDef))
                names = [node.name for node in defined if node.name[0] != "_"]
                # Only a plugin's top module is its face.
                found[path] = names if base is ROOT or "." not in path else []
    return found


def surface():
    names = {name: describe(getattr(emplug, name)) for name in emplug.__all__}
    return json.loads(json.dumps({"names": names, "methods": methods(), "commands": commands(), "modules": modules()}))


if __name__ == "__main__":
    sections = (
        f'"{title}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in section.items()) + "\n}"
        for title, section in surface().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
