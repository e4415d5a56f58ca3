"""MARE2DEM's model files: a .resistivity table of regions, and the .poly drawing that it names.

Their x is along strike, their y across it and their z down.
"""

import os
import re
import unicodedata
from pathlib import Path

import numpy as np

import emplug
from emplug import plugin
from emplug_fourier.polygons import PolygonSection, faces, outline

# The columns that hold the resistivity across strike, along it and up.
_COLUMNS = {
    "isotropic": (0, 0, 0),
    "triaxial": (1, 0, 2),
    "tix": (1, 0, 1),
    "tiy": (0, 1, 1),
    "tiz": (1, 1, 0),
    "tiz_ratio": (1, 1, 0),
}


def read_mare2dem(resistivity: str | os.PathLike, poly: str | os.PathLike | None = None) -> PolygonSection:
    """The section of a .resistivity file, with z up. Its .poly file lies beside it, unless `poly` says where."""
    path = Path(resistivity)
    if path.suffix.lower() == ".poly":
        raise emplug.InputError(f"{path} holds only the drawing. Give the .resistivity file, which names it.")
    settings, resistivities = _regions(path)
    if poly is None:
        if not settings.get("model file"):
            raise emplug.InputError(f"{path} has no line 'Model File:'. Add one that names the .poly file.")
        named = path.parent / settings["model file"]
        poly = named if named.is_file() else path.parent / re.split(r"[/\\]", settings["model file"])[-1]
    segments, seeds, numbers = _drawing(Path(poly))
    if not np.isin(numbers, 1 + np.arange(len(resistivities))).all() or len(set(numbers)) < len(resistivities):
        raise emplug.InputError(
            f"{poly} has {len(set(numbers))} regions, numbered up to {numbers.max()}, and {path} has "
            f"{len(resistivities)}. Give the two files of one model."
        )
    triangles = outline(segments)
    face = faces(triangles)
    regions, seeded = np.zeros(face.max() + 1, int), face[triangles.locate(seeds)]
    regions[seeded] = numbers
    if (shared := regions[seeded] != numbers).any():
        raise emplug.InputError(
            f"In {poly}, regions {numbers[shared][0]} and {regions[seeded[shared][0]]} run into each other: a polygon "
            "does not close. Add the segment that is missing between them."
        )
    if not regions.all():
        y, z = triangles.centres[regions[face].argmin()]
        raise emplug.InputError(
            f"In {poly}, the area around y = {y:g}, z = {-z:g} has no region. Its polygons overlap, or do not fill a "
            "rectangle: remove the segments that cross there, or give it a region."
        )
    return PolygonSection(triangles, 1 / resistivities[regions[face] - 1])


class _Lines:
    """A file's lines with their numbers, less comments and empty ones, to be taken in order."""

    def __init__(self, path: Path) -> None:
        text = unicodedata.normalize("NFKC", plugin.read_text(path)).replace("\u2212", "-")
        lines = enumerate((re.split("[!%#]", line)[0].strip() for line in text.split("\n")), 1)
        self.path, self.left = path, [(number, line) for number, line in lines if line]

    def table(self, count: int, columns: int, what: str) -> np.ndarray:
        """The next rows, which have equally many numbers: `columns` or more."""
        taken, self.left = self.left[:count], self.left[count:]
        rows: list[list[float]] = []
        for number, line in taken:
            try:
                rows.append([float(word) for word in line.lower().replace("d", "e").replace(", ", " ").split()])
            except ValueError:
                raise emplug.InputError(
                    f"{self.path}, line {number}: expected numbers for {what}, not {line[:60]!r}. Part them with "
                    "spaces, and mark decimals with a point."
                ) from None
            if len(rows[-1]) != (wanted := max(columns, len(rows[0]))) or not np.isfinite(rows[-1]).all():
                raise emplug.InputError(
                    f"{self.path}, line {number}: expected {wanted} finite numbers for {what}, not {line[:60]!r}. "
                    "The file is cut short, or a count in it is wrong: copy or export it again."
                )
        if len(rows) < count:
            raise emplug.InputError(
                f"{self.path} is cut short: it has {len(rows)} of the {count} lines for {what}. Copy it again."
            )
        return np.reshape(rows, (count, -1 if count else columns))

    def counted(self, columns: int, what: str) -> np.ndarray:
        """The rows whose count starts the next line."""
        number, count = self.left[0][0] if self.left else 0, self.table(1, 1, f"the number of {what}")[0, 0]
        if count < 0 or count % 1:
            raise emplug.InputError(f"{self.path}, line {number}: {count:g} is no number of {what}. Check the counts.")
        return self.table(int(count), columns, f"the {what}")


def _regions(path: Path) -> tuple[dict[str, str], np.ndarray]:
    """The settings, and each region's resistivity across strike, along it and up."""
    lines = _Lines(path)
    pairs = [line.split(":", 1) for _, line in lines.left if ":" in line]
    settings = {" ".join(key.lower().split()): value.strip() for key, value in pairs}
    count, kind = settings.get("number of regions", ""), settings.get("anisotropy", "").lower() or "isotropic"
    if not count.isdecimal() or not int(count):
        raise emplug.InputError(
            f"{path} has no line 'Number of regions:' with a count. It is cut short, or no .resistivity file."
        )
    if kind not in _COLUMNS:
        raise emplug.InputError(f"{path} has the anisotropy {kind!r}. A section takes: {', '.join(_COLUMNS)}.")
    lines.left = [(number, line) for number, line in lines.left if ":" not in line]
    # Each resistivity is followed by at least the number of its free parameter.
    table = lines.table(int(count), 3 + 2 * max(_COLUMNS[kind]), "the regions")
    if lines.left or not np.array_equal(np.sort(table[:, 0]), 1 + np.arange(int(count))):
        raise emplug.InputError(f"{path} must list its {count} regions once each, numbered from 1. Check the count.")
    values = table[np.argsort(table[:, 0]), 1:][:, _COLUMNS[kind]]
    if values.min() <= 0:
        region = values.min(axis=1).argmin() + 1
        raise emplug.InputError(f"In {path}, region {region} has a resistivity of {values.min():g}. Make it positive.")
    if kind == "tiz_ratio":
        values[:, :2] = values[:, 2:] / values[:, :2]
    return settings, values


def _drawing(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The segments, a point in each region, and the regions' numbers."""
    lines = _Lines(path)
    vertices, segments = lines.counted(3, "vertices"), lines.counted(3, "segments")
    if len(lines.counted(3, "holes")):
        raise emplug.InputError(f"{path} has holes. Give every part of the section a region.")
    regions = lines.counted(4, "regions")
    if len(segments) < 4 or not len(regions):
        raise emplug.InputError(f"{path} has no rectangle of segments with a region in it. Export the model again.")
    rows = {label: row for row, label in enumerate(vertices[:, 0])}
    if len(rows) < len(vertices) or not np.isin(segments[:, 1:3], vertices[:, 0]).all():
        raise emplug.InputError(
            f"In {path}, a segment ends at a vertex that is missing or listed twice. Check their numbers."
        )
    ends = np.vectorize(rows.get)(segments[:, 1:3])
    return vertices[ends, 1:3] * [1, -1], regions[:, 1:3] * [1, -1], regions[:, 3].astype(int)
