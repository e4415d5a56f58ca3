"""The files of data that a case names: which they are, which of their data count, and where their stations stand."""

import glob
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emplug.cases import data
from emplug.cases.models import CaseModel
from emplug.errors import InputError, InputWarning
from emplug.interfaces.formats import SurveyFormat
from emplug.io import dispatch
from emplug.io.columns import NamedColumns
from emplug.io.data_table import DataTable
from emplug.io.field_survey import FieldSurvey
from emplug.io.keys import Keys
from emplug.io.rows import COMPONENTS
from emplug.io.surveys import read_survey

_NEAR_FREQUENCY = 0.1
_NOTICED_METRES = 1.0


def named_files(keys: Keys, key: str) -> list[Path]:
    """From a name, a pattern or a list of them."""
    names = keys.get(key, str | list, 'a data file\'s name, or several such as "edi/*.edi"')
    patterns = [str(name).replace("\\", "/") for name in ([names] if isinstance(names, str) else names or [""])]
    found = (sorted(glob.glob(name, root_dir=keys.path.parent)) or [name] for name in patterns)
    return [keys.file(key, name) for matches in found for name in matches]


def are_tables(files: Sequence[Path]) -> bool:
    return all(dispatch.reader(SurveyFormat, file) is DataTable for file in files)


class SurveyFiles:
    """The reading of data files under a case's [survey] table, `asked`.

    Attributes
    ----------
    with_stations : list of Path
        The data files that `stations` names, if it names no list of points and no plain table of them.
    """

    def __init__(self, asked: Keys, kind: str, model: CaseModel) -> None:
        self._asked, self._kind, self._model = asked, kind, model
        given = asked.values.get("stations")
        named = isinstance(given, str) or (isinstance(given, list) and given and all(type(n) is str for n in given))
        files = named_files(asked, "stations") if named else []
        plain = len(files) == 1 and isinstance(given, str) and not glob.has_magic(given)
        found = dispatch.recognise(SurveyFormat, files[0]) if plain else None
        # A table of one datum for each station is a table of stations too.
        plain = plain and (found is None or (found is DataTable and not _repeats_stations(files[0])))
        self.with_stations = [] if plain else files

    def stations(self) -> dict[str, np.ndarray]:
        """Those of `stations`."""
        if not self.with_stations:
            return data.read_stations(self._asked, self._model.earth)
        return places(self._placed(self._read(self.with_stations), self.with_stations))

    def table(self, files: list[Path], stations: dict[str, np.ndarray], listeners: Any) -> FieldSurvey:
        """All the data of tables, under the case's own spellings of its stations and sources."""
        return self._read(files, stations=stations, kind=self._kind, listeners=listeners)

    def survey(self, files: list[Path], stations: dict[str, np.ndarray] | None) -> FieldSurvey:
        """The data that the survey's `frequencies` and `components` choose, at their own places or at `stations`."""
        field = self._read(files, stations=stations)
        if field.kind != self._kind:
            raise self._asked.error("kind", f'{files[0]} needs kind = "{field.kind}".')
        field = self._chosen(field.simulated())
        return self._placed(field, files) if stations is None else field

    def _read(self, files: list[Path], **arguments: Any) -> FieldSurvey:
        with self._asked.blamed():
            return read_survey(files, rotation=self._model.rotation, **arguments)

    def _chosen(self, field: FieldSurvey) -> FieldSurvey:
        keys, names = self._asked, COMPONENTS[field.kind]
        wanted = keys.array("frequencies", (None,), "a list of numbers, in Hz", None)
        if wanted is not None and wanted.min() <= 0:
            raise keys.error("frequencies", "give frequencies above zero.")
        listed = keys.get("components", list | str, "a list", list(names))
        listed = [listed] if isinstance(listed, str) else listed
        kept = np.isin(field.component, [keys.choose("components", name, names) for name in listed])
        for n in range(len(field.names)):
            here = np.flatnonzero(kept & (field.station == n))
            if wanted is not None and len(here):
                own = np.unique(field.frequency[here])
                nearest = own[abs(own[:, None] / wanted - 1).argmin(axis=0)]
                kept[here] = np.isin(field.frequency[here], nearest[abs(nearest / wanted - 1) < _NEAR_FREQUENCY])
        if not kept.any():
            raise keys.error("", "the data have none of its frequencies and components. Give others, or none.")
        chosen = field.select(kept)
        if lost := sorted({*field.names} - {*chosen.names}):
            message = f"{len(lost)} stations have none of the survey's frequencies and components, and are left out"
            warnings.warn(f"{message}: {', '.join(lost):.300}.", InputWarning, stacklevel=2)
        return chosen

    def _placed(self, field: FieldSurvey, files: list[Path]) -> FieldSurvey:
        """On the model's surface, or on its seafloor if the file's own z is nearer to that."""
        if not np.isfinite(field.locations).all():
            raise InputError(f"{files[0]} has no x, y and z for its stations. Add them, or give the survey `stations`.")
        if not self._asked.get("on_ground", bool, "true or false", not are_tables(files)):
            return field
        points, model = field.locations, self._model
        surface, floor = model.earth.ground(points), model.seafloor(points)
        sunk = abs(points[:, 2] - floor) < abs(points[:, 2] - surface)
        heights = surface if field.projected else np.where(sunk, floor, surface)
        moves, message = abs(heights - points[:, 2]), ""
        if field.projected and sunk.any():
            message = f"{sunk.sum()} stations have the seafloor's elevation, and are put on the sea's surface."
        elif not field.projected and moves.max() > _NOTICED_METRES:
            far = moves.argmax()
            message = (
                f"{(moves > _NOTICED_METRES).sum()} stations are off the model's ground, and are put on it. "
                f"{field.names[far]!r} moves furthest, from z = {points[far, 2]:.0f} m to {heights[far]:.0f} m."
            )
            if np.median(abs(heights + points[:, 2])) < np.median(moves) / 2:
                message += " The file seems to give elevations for depths."
        if message:
            cure = "To keep the file's heights, give on_ground = false in [survey]."
            warnings.warn(f"{files[0]}: {message} {cure}", InputWarning, stacklevel=2)
        return field.replace(locations=np.c_[points[:, :2], heights])


def places(field: FieldSurvey) -> dict[str, np.ndarray]:
    return dict(zip(field.names, np.array(field.locations), strict=True))


def _repeats_stations(path: Path) -> bool:
    table = NamedColumns(path, ("component",))
    return "station" in table and len(set(names := table.texts("station"))) < len(names)
