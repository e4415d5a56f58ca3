"""Find methods and formats by name. A plugin is a module in the ``emplug`` entry-point group with a hook or two."""

import functools
import inspect
import warnings
from collections.abc import Iterable
from importlib import metadata
from typing import Any, TypeVar

import pluggy

from emplug.errors import InputError, PluginWarning, suggestion
from emplug.interfaces import INTERFACES, Discretization
from emplug.interfaces.capabilities import check_declarations, try_out
from emplug.interfaces.formats import FileFormat, check_format
from emplug.interfaces.method import Method

hookimpl = pluggy.HookimplMarker("emplug")
Kind = TypeVar("Kind", bound=Method)
_HOOKS = "emplug_methods", "emplug_formats"
# emplug's own formats load as any plugin does, and need no installation to be found.
_OWN_FORMATS = metadata.EntryPoint("formats", "emplug.io.builtin", "emplug")


class _Hooks:
    @pluggy.HookspecMarker("emplug")
    def emplug_methods(self) -> Iterable[type[Method]]:
        """Return the classes of the methods that this plugin provides."""
        return ()

    @pluggy.HookspecMarker("emplug")
    def emplug_formats(self) -> Iterable[type[FileFormat]]:
        """Return the classes of the file formats that this plugin provides."""
        return ()


class Registry:
    """The methods and formats of all plugins that loaded, and the reason why each of the others did not."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("emplug")
        self._manager.add_hookspecs(_Hooks)
        self.methods: dict[str, type[Method]] = {}
        self.providers: dict[str, str] = {}
        # By kind, such as "survey", and name.
        self.formats: dict[tuple[str, str], type[FileFormat]] = {}
        self.format_providers: dict[tuple[str, str], str] = {}
        self.failures: dict[str, str] = {}

    def load_entry_points(self) -> None:
        """Load each installed plugin on its own, so that a broken one does not stop the rest."""
        # emplug's own come first, so that a stranger's clash of names costs the stranger's plugin.
        entries = metadata.entry_points(group="emplug")
        for entry in [_OWN_FORMATS, *sorted(entries, key=lambda e: (not e.dist or e.dist.name != "emplug", e.value))]:
            try:
                self.add(entry.load(), entry.value)
            except (Exception, SystemExit) as error:
                self.failures[entry.value] = f"{type(error).__name__}: {error}"
                message = f"Plugin {entry.value!r} was skipped; mend or uninstall it. {self.failures[entry.value]}"
                warnings.warn(message, PluginWarning, stacklevel=2)

    def add(self, plugin: object, plugin_name: str, thorough: bool = False) -> None:
        """Register all of a plugin's methods and formats, or none of them.

        `thorough` also tries each discretization on a few cells, which takes imports that a listing must not wait for.
        """
        if self._manager.is_registered(plugin) or self._manager.has_plugin(plugin_name):
            raise InputError(f"Plugin {plugin_name!r} is registered already. Unregister it first, or rename it.")
        methods: dict[str, type[Method]] = {}
        formats: dict[tuple[str, str], type[FileFormat]] = {}
        try:
            given_methods, given_formats = self._ask(plugin, plugin_name)
            for method in given_methods:
                _check_method(method, plugin_name)
                if thorough and issubclass(method, Discretization):
                    try_out(method, f"Plugin {plugin_name!r}: ")
                _claim(method.name, methods, self.providers, plugin_name, method)
            for given in given_formats:
                check_format(given, plugin_name)
                _claim((given.noun, given.name), formats, self.format_providers, plugin_name, given)
        except BaseException:
            if self._manager.is_registered(plugin):
                self._manager.unregister(plugin)
            raise
        self.methods |= methods
        self.providers |= dict.fromkeys(methods, plugin_name)
        self.formats |= formats
        self.format_providers |= dict.fromkeys(formats, plugin_name)

    def _ask(self, plugin: object, plugin_name: str) -> list[list[Any]]:
        """Let pluggy validate the plugin, and return what each of its hooks gives."""
        others = self._manager.get_plugins()
        try:
            self._manager.register(plugin, plugin_name)
            self._manager.check_pending()
        except pluggy.PluginValidationError as error:
            raise InputError(
                f"Plugin {plugin_name!r} has a faulty hook ({' '.join(str(error).split())}). The hooks are "
                "`emplug_methods` and `emplug_formats`, and take no arguments."
            ) from None
        answers = {hook: self._manager.subset_hook_caller(hook, others)() for hook in _HOOKS}
        for hook in [hook for hook in _HOOKS if hasattr(plugin, hook)] or _HOOKS[: not any(answers.values())]:
            if not answers[hook]:
                raise InputError(
                    f"Plugin {plugin_name!r} has no `{hook}` hook that is marked with @emplug.plugin.hookimpl and "
                    "returns a list."
                )
        for answer in (answer for listed in answers.values() for answer in listed):
            if not isinstance(answer, Iterable):
                raise InputError(f"Plugin {plugin_name!r} must return a list of classes, not {answer!r}.")
        return [[item for answer in answers[hook] for item in answer] for hook in _HOOKS]

    def remove(self, plugin: object) -> None:
        """Forget a plugin, with its methods and formats."""
        plugin_name = self._manager.get_name(plugin)
        if plugin_name is None:
            raise InputError(f"{plugin!r} is not a registered plugin.")
        self._manager.unregister(plugin)
        for name in [name for name, provider in self.providers.items() if provider == plugin_name]:
            del self.methods[name], self.providers[name]
        for key in [key for key, provider in self.format_providers.items() if provider == plugin_name]:
            del self.formats[key], self.format_providers[key]


def _claim(key: Any, found: dict[Any, Any], providers: dict[Any, str], plugin_name: str, thing: Any) -> None:
    if key in providers or key in found:
        owner = providers.get(key, plugin_name)
        raise InputError(f"Plugin {plugin_name!r} must rename {thing.name!r}: {owner!r} has that name.")
    found[key] = thing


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
    """Add a plugin that is not installed: any object with an ``emplug_methods`` or ``emplug_formats`` hook."""
    registry().add(plugin, getattr(plugin, "__name__", type(plugin).__name__), thorough=True)


def unregister(plugin: object) -> None:
    """Remove a plugin that `register` added."""
    registry().remove(plugin)


def available(kind: type[Method] = Method) -> list[str]:
    """The names of all registered methods, or of those of one interface such as `TimeStepper`."""
    if not (inspect.isclass(kind) and issubclass(kind, Method)):
        raise InputError(f"available() takes an interface such as emplug.plugin.LinearSolver, not {kind!r}.")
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
