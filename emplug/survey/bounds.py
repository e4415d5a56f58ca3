"""Checks that a survey lies inside its mesh."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from discretize.base import BaseMesh

from emplug.errors import InputError
from emplug.survey import shapes


def mesh_box(mesh: BaseMesh) -> np.ndarray:
    """The lower corner and the upper one."""
    return np.array([mesh.origin, mesh.origin + np.array([h.sum() for h in mesh.h])])


def labelled(survey: Any) -> Iterator[tuple[Any, str, list[tuple[Any, str]]]]:
    """Each source with its name for messages, and those of its receivers that no earlier source has, with theirs."""
    seen: set[int] = set()
    for index, source in enumerate(survey.source_list):
        new = [(n, r) for n, r in enumerate(source.receiver_list) if id(r) not in seen]
        receivers = [(r, f"Receiver {n} ({type(r).__name__}) of source {index}") for n, r in new]
        seen.update(id(r) for _, r in new)
        yield source, f"Source {index} ({type(source).__name__})", receivers


def check_shape(box: np.ndarray, source: Any, label: str) -> None:
    """Raise `InputError` for a dipole, loop or wire that leaves the box, and for a wire without length."""
    if isinstance(source, shapes.LOOPS):
        reach = source.radius * np.sqrt(np.maximum(1 - source.orientation**2, 0))
        _check_inside(box, np.array([source.location - reach, source.location + reach]), label, "the loop's corner")
    elif isinstance(source, shapes.DIPOLES + shapes.WIRES):
        _check_inside(box, np.atleast_2d(source.location), label, "point")
    if isinstance(source, shapes.WIRES) and not np.diff(source.location, axis=0).any():
        raise InputError(f"{label} has no length. Give the wire at least two different points.")


def check_locations(box: np.ndarray, locations: np.ndarray, label: str) -> None:
    """Raise `InputError` for a receiver's location outside the box."""
    if locations.shape[1] != 3:
        raise InputError(f"{label} has locations shaped {locations.shape}. Give them as (n, 3).")
    _check_inside(box, locations, label, "location")


def _check_inside(box: np.ndarray, points: np.ndarray, label: str, noun: str) -> None:
    slack = 1e-12 * (box[1] - box[0])
    outside = np.flatnonzero(~((points >= box[0] - slack) & (points <= box[1] + slack)).all(axis=1))
    if len(outside):
        point = ", ".join(f"{value:g}" for value in points[outside[0]])
        spans = ", ".join(f"{axis} {low:g} to {high:g}" for axis, low, high in zip("xyz", *box, strict=True))
        others = f" (and {len(outside) - 1} more)" if len(outside) > 1 else ""
        raise InputError(
            f"{label} is outside the mesh: {noun} {outside[0]}{others} is at ({point}), and the mesh spans {spans}. "
            "Move it or enlarge the mesh; z points up."
        )
