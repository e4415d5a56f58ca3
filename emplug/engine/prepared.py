"""What the methods work out once for a simulation, and keep from one model to the next."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh

from emplug import simpeg_private
from emplug.errors import AccuracyWarning
from emplug.interfaces.discretization import Discretization
from emplug.interfaces.method import Method
from emplug.interfaces.mix import Mix
from emplug.interfaces.reduced_basis import Reducer
from emplug.numerics.materials import Materials
from emplug.survey import shapes

# A source that is given by its terms lies where they are within this factor of their largest.
_STRONG = 0.01


class Configuration:
    """A mesh, some methods, their options and other objects. Two are equal if they hold the very same ones."""

    def __init__(self, mesh: BaseMesh, *methods: Method | None, others: tuple = ()) -> None:
        options = [value for method in methods if method is not None for value in method.options.values()]
        self._parts = (mesh, *map(float, mesh.origin), *methods, *options, *others)

    def __eq__(self, other: object) -> bool:
        theirs = getattr(other, "_parts", ())
        return len(theirs) == len(self._parts) and all(map(_same, self._parts, theirs))

    def __hash__(self) -> int:
        return hash(tuple(part if isinstance(part, int | float | str) else id(part) for part in self._parts))


def _same(a: Any, b: Any) -> bool:
    return a is b or (isinstance(a, int | float | str) and type(a) is type(b) and a == b)


class PreparedDiscretization:
    """`method` is what `Discretization.prepare` made of the first model and the current survey."""

    def __init__(self, mesh: BaseMesh, given: Discretization, materials: Materials, survey: Any) -> None:
        self.configuration, self.method = Configuration(mesh, given), given.prepare(mesh, materials, survey)
        self._first = None if self.method is given else (mesh, given, materials, _geometry(survey))

    def follow(self, survey: Any) -> "PreparedDiscretization":
        """This, or a new one if the survey has changed."""
        if self._first is None or self._first[3] == _geometry(survey):
            return self
        return PreparedDiscretization(*self._first[:3], survey)


def _geometry(survey: Any) -> list[tuple]:
    return [
        (
            getattr(s, "frequency", None),
            shapes.of(s) and shapes.key(s),
            *((type(r), r.locations.tobytes()) for r in s.receiver_list),
        )
        for s in survey.source_list
    ]


def survey_points(mesh: BaseMesh, survey: Any) -> tuple[np.ndarray, np.ndarray]:
    """Points along the sources, and the receivers' locations."""
    spacing, sources = min(h.min() for h in mesh.h), [np.empty((0, 3))]
    for source in survey.source_list:
        shape = shapes.of(source)
        if shape is not None:
            sources.append(shape.outline(spacing))
            continue
        for term, places in zip(map(np.abs, simpeg_private.raw_terms(source)), ("edges", "faces"), strict=True):
            if len(term) == getattr(mesh, f"n_{places}"):
                sources.append(getattr(mesh, places)[term > _STRONG * term.max()])
    lists = {id(r): r.locations for source in survey.source_list for r in source.receiver_list}
    return np.unique(np.vstack(sources), axis=0), np.unique(np.vstack([np.empty((0, 3)), *lists.values()]), axis=0)


def prepare_basis(mix: Mix, mesh: BaseMesh, sources: np.ndarray, receivers: np.ndarray) -> Reducer:
    """The basis's reducer, with a warning if the survey lies in cells that it merges."""
    assert mix.basis is not None
    reducer = mix.basis.prepare(mesh, np.r_[sources, receivers])
    # A primary field carries the source's own singularity.
    places = {"receiver": receivers} if mix.primary else {"source": sources, "receiver": receivers}
    coarse = {noun: points[~reducer.resolves(points)] for noun, points in places.items() if len(points)}
    found = [
        f"a {noun} at ({', '.join(f'{x:g}' for x in points[0])})" for noun, points in coarse.items() if len(points)
    ]
    if found and mix.basis.tolerance is None:
        warnings.warn(
            f"The coarse mesh of {mix.basis.name!r} merges fine cells around {' and '.join(found)}, which can put the "
            "data far off: see report.error_estimate. Keep the fine cells there, omit `coarse_mesh`, "
            "or give a `tolerance`.",
            AccuracyWarning,
            stacklevel=2,
        )
    return reducer
