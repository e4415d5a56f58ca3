"""Find methods by name. A plugin is a module in the ``emplug`` entry-point group with one hook."""

import functools
import inspect
import warnings
from collections.abc import Iterable
from importlib import metadata
from typing import Any, TypeVar

import pluggy

from emplug.errors import InputError, PluginWarning, suggestion
from emplug.interfaces import INTERFACES
from emplug.interfaces.capabilities import check_declarations
from emplug.interfaces.method import Method

hookimpl = pluggy.HookimplMarker("emplug")
Kind = TypeVar("Kind", bound=Method)


class _Hooks:
    @pluggy.HookspecMarker("emplug")
    def emplug_methods(self) -> Iterable[type[Method]]:
        """Return the classes of the methods that this plugin provides."""
        return ()


class Registry:
    """The methods of all plugins that loaded, and the reason why each of the others did not."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("emplug")
        self._manager.add_hookspecs(_Hooks)
        self.methods: dict[str, type[Method]] = {}
        self.providers: dict[str, str] = {}
        self.failures: dict[str, str] = {}

    def load_entry_points(self) -> None:
        """Load each installed plugin on its own, so that a broken one does not stop the rest."""
        # emplug's own come first, so that a stranger's clash of names costs the stranger's plugin.
        entries = metadata.entry_points(group="emplug")
        for entry in sorted(entries, key=lambda e: (e.dist is None or e.dist.name != "emplug", e.value)):
            try:
                self.add(entry.load(), entry.value)
            except (Exception, SystemExit) as error:
                self.failures[entry.value] = f"{type(error).__name__}: {error}"
                message = f"Plugin {entry.value!r} was skipped; mend or uninstall it. {self.failures[entry.value]}"
                warnings.warn(message, PluginWarning, stacklevel=2)

    def add(self, plugin: object, plugin_name: str) -> None:
        """Register all of a plugin's methods, or none of them."""
        others = self._manager.get_plugins()
        self._manager.register(plugin, plugin_name)
        try:
            answers = self._manager.subset_hook_caller("emplug_methods", others)()
            if not answers:
                raise InputError(f"Plugin {plugin_name!r} has no `emplug_methods` hook marked with @emplug.hookimpl.")
            found: dict[str, type[Method]] = {}
            for method in (method for answer in answers for method in answer):
                _check_method(method, plugin_name)
                if method.name in self.methods or method.name in found:
                    owner = self.providers.get(method.name, plugin_name)
                    raise InputError(f"Plugin {plugin_name!r} must rename {method.name!r}: {owner!r} has that name.")
                found[method.name] = method
        except BaseException:
            self._manager.unregister(plugin)
            raise
        self.methods |= found
        self.providers |= dict.fromkeys(found, plugin_name)

    def remove(self, plugin: object) -> None:
        """Forget a plugin and its methods."""
        plugin_name = self._manager.get_name(plugin)
        if plugin_name is None:
            raise InputError(f"{plugin!r} is not a registered plugin.")
        self._manager.unregister(plugin)
        for name in [name for name, provider in self.providers.items() if provider == plugin_name]:
            del self.methods[name], self.providers[name]


def _check_method(method: Any, plugin_name: str) -> None:
    if not (inspect.isclass(method) and issubclass(method, INTERFACES)):
        kinds = ", ".join(kind.__name__ for kind in INTERFACES)
        raise InputError(f"Plugin {plugin_name!r} gave {method!r}, which must be a subclass of one of {kinds}.")
    if not isinstance(getattr(method, "name", None), str):
        raise InputError(f"Plugin {plugin_name!r} must give {method.__name__} a `name`.")
    if inspect.isabstract(method):
        missing = ", ".join(sorted(method.__abstractmethods__))
        raise InputError(f"Plugin {plugin_name!r} must give {method.__name__} these methods: {missing}.")
    check_declarations(method, f"Plugin {plugin_name!r}: ")


@functools.cache
def registry() -> Registry:
    """The process's registry, loaded on first use."""
    loaded = Registry()
    loaded.load_entry_points()
    return loaded


def register(plugin: object) -> None:
    """Add a plugin that is not installed: any module or object with an ``emplug_methods`` hook."""
    registry().add(plugin, getattr(plugin, "__name__", type(plugin).__name__))


def unregister(plugin: object) -> None:
    """Remove a plugin that `register` added."""
    registry().remove(plugin)


def available(kind: type[Method] = Method) -> list[str]:
    """The names of all registered methods, or of those of one interface such as `TimeStepper`."""
    if not (inspect.isclass(kind) and issubclass(kind, Method)):
        raise InputError(f"available() takes an interface such as emplug.LinearSolver, not {kind!r}.")
    return sorted(name for name, method in registry().methods.items() if issubclass(method, kind))


def create(name: str, /, **options: Any) -> Any:
    """The method called `name`, with the given options and defaults for the rest."""
    return _find(name, Method)(**options)


def resolve(method: "str | Kind", kind: type[Kind]) -> Kind:
    """An instance of the interface `kind`, from a name or from an instance."""
    instance = _find(method, kind)() if isinstance(method, str) else method
    if not isinstance(instance, kind):
        raise InputError(f"{method!r} is not a {kind.__name__}. Give one of: {', '.join(available(kind))}.")
    return instance


def _find(name: str, kind: type[Method]) -> type[Method]:
    loaded = registry()
    if name not in loaded.methods:
        broken = "".join(f" Plugin {plugin!r} failed to load ({why})." for plugin, why in loaded.failures.items())
        noun = "method" if kind is Method else kind.__name__
        raise InputError(f"There is no {noun} called {name!r}. {suggestion(str(name), available(kind))}{broken}")
    return loaded.methods[name]
