"""UBC meshes and models. discretize reads and writes them; this tidies what it is given, and checks what it returns."""

from __future__ import annotations

import itertools
import os
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emplug.errors import InputError
from emplug.interfaces import options
from emplug.interfaces.formats import MeshFormat, ModelFormat
from emplug.io.mesh_model import MeshModel
from emplug.io.tables import read_text

if TYPE_CHECKING:
    from discretize import TensorMesh, TreeMesh

MOST_CELLS = 100_000_000
LARGEST_BYTES = 2**31
_NUMBER = r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?"
_GROUPED = re.compile(r"(\d+\*)?[+-]?[1-9]\d{0,2},\d{3}")
_ROW = re.compile(rf"((\d+\*)?{_NUMBER}( |$))+")


class UbcMesh(MeshFormat):
    """A tensor mesh or an OcTree."""

    name = "ubc"
    summary = "The cells along x, y and z, the top south-west corner, and the widths."
    suffixes = (".msh",)

    def recognises(self, head: str) -> bool:
        rows = [row.split() for row in _first_rows(head)]
        return len(rows) > 1 and len(rows[0]) == len(rows[1]) == 3 and not any(float(n) % 1 for n in rows[0])

    def read(self, path: Path) -> TensorMesh | TreeMesh:
        return read_mesh(path)


class UbcModel(ModelFormat):
    """The file says neither what its numbers are nor where."""

    name = "ubc"
    summary = "Nothing but one value, or three, for each cell of a UBC mesh."
    suffixes = (".con",)
    mesh = options.mesh("The model's mesh, or its file; without it, the .msh file of the same name.")
    holds = options.choice("What the values are, in S/m or ohm-m. It must be given.", ("conductivity", "resistivity"))
    air_value = options.number("The number that marks air in the file.")
    air = options.number("The conductivity of that air, in S/m.", 1e-8, above=0)

    def recognises(self, head: str) -> bool:
        from emplug.io.modem.model import ModemModel

        return bool(_first_rows(head)) and not ModemModel().recognises(head)

    def read(self, path: Path) -> MeshModel:
        from emplug.numerics.materials import cell_values

        mesh, paths = path.with_suffix(".msh") if self.mesh is None else self.mesh, []
        if self.mesh is None and (mesh == path or not mesh.is_file()):
            raise InputError(f"{path} has only numbers, as a UBC model has, and needs its mesh. Give its `mesh`.")
        if self.holds is None:
            raise InputError(f"{path} does not say what it holds. Give `holds`: 'conductivity' or 'resistivity'.")
        if isinstance(mesh, str | os.PathLike):
            mesh, paths = read_mesh(Path(mesh)), [Path(mesh).absolute()]
        values = read_model(path, mesh)
        air = values == self.air_value
        cell_values(mesh, np.where(air, 1, values), self.holds, " If that value marks air, give it as `air_value`.")
        sigma = np.where(air, self.air, np.where(air, 1, values) ** (1 if self.holds == "conductivity" else -1))
        return MeshModel(mesh, sigma, paths=tuple(paths))

    def write(self, path: Path, content: MeshModel) -> dict[Path, bytes]:
        if path.suffix == ".msh":
            raise InputError(f"{path} is the name that the model's mesh gets. Give the model another suffix.")
        values = 1 / content.conductivity if self.holds == "resistivity" else content.conductivity
        return {path.with_suffix(".msh"): _as_bytes(content.mesh), path: _as_bytes(content.mesh, values)}


def _tidy(line: str) -> str:
    line = line.replace("\u2212", "-").partition("!")[0].partition("#")[0]
    return " ".join(line.replace(";", " ").replace('"', "").split()).strip(",")


def _is_title(line: str) -> bool:
    return bool(re.match(r"(?!nan|inf)[^\W\d]", line, re.IGNORECASE))


def _first_rows(head: str) -> list[str]:
    """Up to two rows of numbers, if only titles come before them."""
    lines = itertools.dropwhile(_is_title, filter(None, map(_tidy, head.split("\n"))))
    rows = (" ".join(line.split()[:4]) for line in itertools.islice(lines, 2))
    return [row.replace(",", ".") for row in itertools.takewhile(_ROW.fullmatch, rows)]


def _rows(path: Path) -> list[tuple[int, str]]:
    """The rows of numbers with their line numbers, parted by single spaces and with decimal points."""
    rows: list[tuple[int, str]] = []
    commas: set[bool] = set()
    for number, line in enumerate(read_text(path, LARGEST_BYTES).split("\n"), 1):
        line = _tidy(line)
        if line and _ROW.fullmatch(line):
            commas.update(bool(_GROUPED.fullmatch(term)) for term in line.split() if "," in term)
            rows.append((number, line.replace(",", ".").lower().replace("d", "e")))
        elif line and (rows or not _is_title(line)):
            raise InputError(f"{path}, line {number}: {line[:40]!r} is not numbers parted by spaces. Mend it.")
    if commas == {True}:
        raise InputError(f"{path} writes its numbers like 1,234, which could be thousands or decimals. Use points.")
    if not rows:
        raise InputError(f"{path} has no numbers. Give a UBC file.")
    return rows


def _through_file(read: Callable[[str], Any], lines: list[str]) -> Any:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=FutureWarning):
        Path(folder, "tidy").write_text("\n".join(lines) + "\n")
        return read(str(Path(folder, "tidy")))


def read_mesh(path: Path) -> TensorMesh | TreeMesh:
    """A 3D tensor mesh or an OcTree, whichever the file holds."""
    from discretize import TensorMesh

    rows = _rows(path)
    for number, line in rows[:2]:
        if len(line.split()) != 3 or "*" in line:
            raise InputError(f"{path}, line {number}: give three numbers, for x, y and z.")
    counts = np.array(rows[0][1].split(), float)
    if len(rows) < 3 or (counts < 1).any() or (counts % 1).any():
        raise InputError(f"{path} must start with the cells along x, y and z, the corner, and the widths.")
    head, rest = [" ".join(str(int(n)) for n in counts), rows[1][1]], [line for _, line in rows[2:]]
    if len(rest) > 2 and [len(line.split()) for line in rest[:3]] == [3, 1, 4] and "*" not in "".join(rest[:3]):
        return _read_octree(path, counts, head, rest)
    if counts.prod() > MOST_CELLS:
        raise InputError(f"{path} has over {MOST_CELLS:,} cells. Use a smaller mesh.")
    terms = [term.rpartition("*") for line in rest for term in line.split()]
    repeats, widths = [int(count or 1) for count, _, _ in terms], np.array([width for _, _, width in terms], float)
    if sum(repeats) != counts.sum() or not (np.isfinite(widths) & (widths > 0)).all():
        raise InputError(
            f"{path} has {sum(repeats)} widths, and its first line asks for {counts.sum():g}, all positive. "
            "It may be cut short: save it again."
        )
    lines = np.split(np.repeat(widths, repeats), np.cumsum(counts[:2], dtype=int))
    return _through_file(TensorMesh.read_UBC, [*head, *(" ".join(map(str, line)) for line in lines)])


def _read_octree(path: Path, counts: np.ndarray, head: list[str], rest: list[str]) -> TreeMesh:
    from discretize import TreeMesh

    whole = all(re.fullmatch(r"\d+ \d+ \d+ \d+", line) for line in rest[2:]) and float(rest[1]) == len(rest) - 2
    cells = np.array([line.split() for line in rest[2:]] if whole else [[0] * 4], float)
    sides, corners = cells[:, 3:], cells[:, :3] - 1
    powers = np.r_[counts, sides.ravel()].clip(1)
    if not whole or (np.log2(powers) % 1).any() or (sides**3).sum() != counts.prod() or counts.max() > 2**20:
        raise InputError(f"{path}: its cells do not fill an OcTree. It may be cut short: save it again.")
    if (corners % sides).any() or (corners + sides > counts).any() or min(map(float, rest[0].split())) <= 0:
        raise InputError(f"{path}: a cell lies off the OcTree's grid, or has no width. Save the mesh again.")
    mesh = _through_file(TreeMesh.read_UBC, head + rest)
    if mesh.n_cells != len(cells):
        raise InputError(f"{path}: neighbouring cells differ by more than a factor of two. Balance the OcTree.")
    return mesh


def read_model(path: Path, mesh: TensorMesh | TreeMesh) -> np.ndarray:
    """One value for each cell, or three, in the mesh's own order."""
    rows = [line.split() for _, line in _rows(path)]
    columns = 3 if len(rows) == mesh.n_cells and all(len(row) == 3 for row in rows) else 1
    values = [value for row in rows for value in row]
    if len(values) != columns * mesh.n_cells or any("*" in value for value in values):
        raise InputError(
            f"{path} has {len(values):,} values, and the mesh {mesh.n_cells:,} cells. Give one row for each cell; "
            "the file may be cut short, or belong to another mesh."
        )
    return np.transpose([_through_file(mesh.read_model_UBC, values[n::columns]) for n in range(columns)]).squeeze()


def _as_bytes(mesh: TensorMesh | TreeMesh, model: np.ndarray | None = None) -> bytes:
    """The mesh, or a model on it."""
    from discretize import TreeMesh

    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "draft")
        if model is None:
            mesh.write_UBC(str(draft))
            # discretize rounds these to millimetres, which moves the ground of an OcTree by centimetres.
            lines, corner = draft.read_bytes().split(b"\n"), [*mesh.origin[:2], mesh.nodes_z[-1]]
            exact = [h[:1] for h in mesh.h] if isinstance(mesh, TreeMesh) else [*mesh.h[:2], mesh.h[2][::-1]]
            rows: list[Any] = [corner, np.concatenate(exact)] if isinstance(mesh, TreeMesh) else [corner, *exact]
            lines[1 : 1 + len(rows)] = (" ".join(f"{value:.15g}" for value in row).encode() for row in rows)
            return b"\n".join(lines)
        columns = []
        for column in model.reshape(mesh.n_cells, -1).T:
            mesh.write_model_UBC(str(draft), column)
            columns.append(draft.read_bytes().split())
        return b"".join(b" ".join(row) + b"\n" for row in zip(*columns, strict=True))
