"""ModEM's model file, in the layout that it took from WSINV3DMT."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError
from emplug.interfaces import options
from emplug.interfaces.formats import MeshFormat, ModelFormat
from emplug.io.mesh_model import MeshModel
from emplug.io.modem.lines import ModemLines

# The natural logarithm of each scale's base.
_SCALES = {"LINEAR": 0.0, "LOGE": 1.0, "LOG10": np.log(10)}
_COUNTS = re.compile(r"\s*(?:[+-]?\d+[\s,]+){3}(?:[+-]?\d+(?:[\s,]*[a-z]\w*)?|linear|log\w*)\s*(?:[!#].*)?", re.I)
_DAMAGED_COUNTS = re.compile(r"\s*[+-]?\d.*\b(LINEAR|LOGE|LOG10)\s*", re.I)
_AIR = 1e-8
_AIR_OHM_M = 1e17
_AIR_GROWTH = 2.5


class ModemModel(ModelFormat):
    """Cells of 1e8 ohm-m or more are air. Layers of air are added on top, as high as the mesh is wide."""

    name = "modem"
    summary = "A title, 'Nx Ny Nz 0 LOGE', the cells' widths, their resistivities, and an origin."
    suffixes = (".rho", ".ws")
    scale = options.choice("How to write resistivities; without it, as they were read, or 'LOGE'.", list(_SCALES))
    air = options.number("The conductivity of air, in S/m.", _AIR, above=0, below=1e-6)

    def recognises(self, head: str) -> bool:
        lines = [line for line in head.split("\n") if line.strip()]
        if lines[1:] and _DAMAGED_COUNTS.fullmatch(lines[1]):
            return True
        first = next((n for n, line in enumerate(lines[:10]) if _COUNTS.fullmatch(line)), None)
        if first is None or any(re.fullmatch(r"[-+\d\s.,eE*]+", line) for line in lines[:first]):
            return False
        return first > 0 or not lines[0].rstrip()[-1].isdigit() or lines[0].split()[-1].upper() in ("0", "LOG10")

    def read(self, path: Path) -> MeshModel:
        from discretize import TensorMesh

        lines = ModemLines(path)
        (north, east, down), scale = _read_counts(lines)
        h_north, h_east, h_down = (
            lines.numbers(n, f"the {n} widths along {axis}", least=1e-9)
            for n, axis in zip((north, east, down), "xyz", strict=True)
        )
        base, wanted = _SCALES[scale], f"the {north * east * down:,} resistivities ({scale})"
        values = lines.numbers(north * east * down, wanted, *((-100 / base, 100 / base) if base else (1e-43, 1e43)))
        # A file's rows run from north to south, and follow each other from west to east and then downwards.
        rho = (np.exp(base * values) if base else values).reshape(down, east, north)[::-1, :, ::-1].transpose(1, 2, 0)
        corner = np.array([-h_north.sum() / 2, -h_east.sum() / 2, 0])
        if lines.peek():
            corner = lines.numbers(3, "the origin's x, y and z")
        rotation = float(lines.numbers(1, "the rotation", -360, 360)[0]) if lines.peek() else 0.0
        if lines.peek():
            lines.take("")
            raise lines.error("the model, its origin and its rotation have ended. Check the counts on top.")
        h_air, air = _air_layers(h_down[0], max(h_north.sum(), h_east.sum())), rho > 0.999 / _AIR
        origin = corner[1], corner[0], -corner[2] - h_down.sum()
        mesh = TensorMesh([h_east, h_north, np.r_[h_down[::-1], h_air]], origin)
        sigma = np.r_[np.where(air, self.air, 1 / rho).ravel("F"), np.full(east * north * len(h_air), self.air)]
        style = {"scale": scale, "air_ohm_m": float(rho.max()) if air.any() else _AIR_OHM_M}
        return MeshModel(mesh, sigma, rotation, len(h_air), style)

    def write(self, path: Path, content: MeshModel) -> dict[Path, bytes]:
        from discretize import TensorMesh

        mesh, scale = content.mesh, self.scale or content.style.get("scale", "LOGE")
        columns = content.conductivity.reshape(mesh.n_cells, -1)
        if not isinstance(mesh, TensorMesh) or mesh.dim != 3 or np.ptp(columns, axis=1).any() or columns.shape[1] > 3:
            raise InputError("A ModEM model is isotropic, on a 3D tensor mesh. Write this one as UBC or VTK.")
        sigma = columns[:, 0].reshape(mesh.shape_cells, order="F")
        down, air = _layers_below_air(sigma, content.air_layers), _air_cells(sigma)
        rho = np.where(air, content.style.get("air_ohm_m", _AIR_OHM_M), 1 / sigma)[:, ::-1, :down][:, :, ::-1]
        values = np.log(rho) / _SCALES[scale] if _SCALES[scale] else rho
        text = ["# Written by emplug", f"{mesh.shape_cells[1]} {mesh.shape_cells[0]} {down} 0 {scale}"]
        text += [_lengths(h) for h in (mesh.h[1], mesh.h[0], mesh.h[2][:down][::-1])]
        for layer in values.transpose(2, 0, 1):
            text += ["", *(" ".join(f"{value:.8E}" for value in row) for row in layer.tolist())]
        corner = np.round([mesh.origin[1], mesh.origin[0], -mesh.nodes_z[down]], 8)
        text += ["", _lengths(corner), _lengths([content.rotation])]
        return {path: "\n".join([*text, ""]).encode()}


class ModemMesh(MeshFormat):
    """The mesh of a model, with its air."""

    name = "modem"
    summary = "A ModEM model, for its mesh."

    def recognises(self, head: str) -> bool:
        return ModemModel().recognises(head)

    def read(self, path: Path) -> Any:
        return ModemModel().read(path).mesh


def _read_counts(lines: ModemLines) -> tuple[tuple[int, int, int], str]:
    line = lines.take("the counts of its cells")
    while not _COUNTS.fullmatch(line):
        line = lines.take("a line such as '52 55 40 0 LOGE'")
        if _DAMAGED_COUNTS.fullmatch(line) and not _COUNTS.fullmatch(line):
            raise lines.error("give the cells along x, y and z, a zero and the scale, as in '52 55 40 0 LOGE'.")
    # ModEM may write the scale right after the fourth number.
    words = re.findall(r"[+-]?\d+|[A-Z]\w*", re.split("[!#]", line)[0].upper())
    shape, scale = lines.shape(words[:3]), words.pop() if words[-1][0].isalpha() else "LINEAR"
    if scale not in _SCALES:
        raise lines.error(f"{scale!r} is no scale of resistivity. Give LINEAR, LOGE or LOG10.")
    if words[3:] and int(words[3]):
        raise lines.error("its fourth number asks for resistivity codes. Give 0, and each cell's resistivity.")
    return shape, scale


def _air_layers(first: float, height: float) -> np.ndarray:
    """Thicknesses that grow upwards from `first` until they reach `height`."""
    count = np.ceil(np.log1p(height / first * (_AIR_GROWTH - 1)) / np.log(_AIR_GROWTH))
    return first * _AIR_GROWTH ** np.arange(max(count, 3))


def _air_cells(sigma: np.ndarray) -> np.ndarray:
    """Air is open to the sky, or too poor a conductor for any rock. A resistive body stays as it is."""
    from emplug.numerics.air import is_air

    return np.logical_and.accumulate(is_air(sigma[:, :, ::-1]), axis=2)[:, :, ::-1] | (sigma < 1.001 * _AIR)


def _layers_below_air(sigma: np.ndarray, added: int | None) -> int:
    """ModEM adds its own air, so whole layers of it are left out: those that were added, or else all."""
    ground = np.flatnonzero(~_air_cells(sigma).all(axis=(0, 1)))
    if not len(ground):
        raise InputError("The model is all air. Give its conductivity in S/m.")
    return max(int(ground[-1]) + 1, 0 if added is None else sigma.shape[2] - added)


def _lengths(values: Any) -> str:
    return " ".join(f"{value + 0.0:.12g}" for value in values)
