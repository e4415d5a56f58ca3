"""ModEM's covariance file: the smoothing, and a mask for each cell."""

import re
from pathlib import Path

import numpy as np

from emplug.interfaces.formats import CovarianceFormat
from emplug.io.mesh_model import ModelCovariance
from emplug.io.modem.lines import ModemLines

# ModEM skips sixteen lines, whatever they say.
_HEADER = """\
# Masks and smoothing for a ModEM inversion, written by emplug.
# Keep these sixteen lines of comment. Here x is north, y is east and z is down.
#
# The numbers below are, in order:
#   the cells along x, y and z, as in the model's file;
#   for each layer from the top, how strongly it is smoothed along x;
#   the same along y;
#   how strongly the model is smoothed from layer to layer;
#   how many passes the smoothing makes;
#   how many special boundaries follow;
#   for each of those, two masks and the smoothing between them;
#   then, until every layer has its masks, a first and a last layer,
#   and their map, with north on top and west on the left.
#
# Cells marked 0 (air) and 9 (ocean) are held fixed.
#"""
_NUMBERS = re.compile(r"[-+\d\s.,eEdD*]*\d[-+\d\s.,eEdD*]*")


class ModemCovariance(CovarianceFormat):
    """Every layer must have its masks."""

    name = "modem"
    summary = "Sixteen lines of text, 'Nx Ny Nz', the smoothing, and a map of masks for each layer."
    suffixes = (".cov",)

    def recognises(self, head: str) -> bool:
        lines = [line for line in head.split("\n") if line.strip()]
        first = next((n for n, line in enumerate(lines) if _NUMBERS.fullmatch(line)), 0)
        return 10 <= first <= 24 and bool(re.fullmatch(r"\s*([+-]?\d+[\s,]*){3}", lines[first][:80]))

    def read(self, path: Path) -> ModelCovariance:
        lines = ModemLines(path)
        while not _NUMBERS.fullmatch(line := lines.take("the counts of its cells")):
            pass
        north, east, down = lines.shape(lines.words(line))
        along_north, along_east = (lines.numbers(down, f"the {down} smoothings along {a}", 0, 1) for a in "xy")
        vertical = float(lines.numbers(1, "the smoothings along z", 0, 1)[0])
        repeats, rules = (int(lines.integers(1, f"the counts of {noun}")[0]) for noun in ("passes", "exceptions"))
        exceptions = []
        for _ in range(rules):
            first, second, smoothing = lines.numbers(3, "an exception's two masks and its smoothing", 0)
            if first % 1 or second % 1 or smoothing > 1:
                raise lines.error("an exception is two masks, and a smoothing from 0 to 1. Mend it, or their count.")
            exceptions.append((int(first), int(second), float(smoothing)))
        mask, done = np.zeros((down, north, east), np.int32), np.zeros(down, bool)
        while not done.all() or lines.peek():
            top, bottom = lines.integers(2, f"the layer numbers, from 1 to {down}, of the next masks", 1, down)
            if top > bottom:
                raise lines.error("its first layer is below its last. Give the upper one first.")
            rows = [lines.integers(east, f"a row's {east} masks") for _ in range(north)]
            mask[top - 1 : bottom], done[top - 1 : bottom] = rows, True
        turned = mask[::-1, ::-1].transpose(2, 1, 0)
        return ModelCovariance(turned, along_east[::-1], along_north[::-1], vertical, repeats, tuple(exceptions))

    def write(self, path: Path, content: ModelCovariance) -> dict[Path, bytes]:
        mask = content.mask.transpose(2, 1, 0)[::-1, ::-1]
        down, north, east = mask.shape
        smoothings = content.smoothing_y[::-1], content.smoothing_x[::-1], [content.smoothing_z]
        text = [_HEADER, "", f"{north} {east} {down}", "", *(" ".join(f"{s:.12g}" for s in row) for row in smoothings)]
        text += ["", str(content.repeats), "", str(len(content.exceptions))]
        text += [f"{first} {second} {smoothing:.12g}" for first, second, smoothing in content.exceptions]
        tops = [0, *np.flatnonzero((mask[1:] != mask[:-1]).any(axis=(1, 2))) + 1]
        for top, bottom in zip(tops, [*tops[1:], down], strict=True):
            text += ["", f"{top + 1} {bottom}", *(" ".join(map(str, row)) for row in mask[top].tolist())]
        return {path: "\n".join([*text, ""]).encode()}
