"""Read and write surveys in any registered format."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError, InputWarning
from emplug.interfaces.formats import SurveyFormat
from emplug.io import dispatch, joining
from emplug.io.airborne.gdf2 import beside
from emplug.io.airborne.table import LineTable
from emplug.io.dispatch import FileName
from emplug.io.field_survey import FieldSurvey


def read_survey(
    paths: FileName | Iterable[FileName],
    format: str | None = None,
    *,
    rotation: float = 0.0,
    stations: Mapping[str, Any] | None = None,
    sources: Mapping[str, Callable[..., Any]] | None = None,
    system: Any = None,
    **options: Any,
) -> Any:
    """Read stations and their data from one file or from many.

    Parameters
    ----------
    paths : path, pattern or list of them
        Such as ``"edi/*.edi"``.
    format : str, optional
        Such as ``"modem"``. Without it, each file's content tells. ``emplug plugins`` lists the formats.
    rotation : float
        For a rotated mesh, the direction of its y axis in degrees east of north, as in `MeshModel.rotation`. Tensors
        are turned to those axes. Places that a file gives in metres are taken to be in them already.
    stations : mapping of str to (3,) array, optional
        Each station's x, y and z in metres, in place of the file's.
    sources : mapping of str to callable, optional
        For a table of controlled-source data, by name: what makes a SimPEG source from its receivers and its
        frequency, such as ``functools.partial(fdem.sources.LineCurrent, location=points)``.
    system : mapping or path, optional
        For airborne line data: the instrument and its columns, as a case's ``[system]`` table, or a TOML or .gex file.
    **options
        Those of the format.

    Returns
    -------
    FieldSurvey, or with a `system` AirborneSurvey
        Its ``data`` is a `simpeg.Data`, in SI units with x east, y north, z up and exp(+iwt).

    Examples
    --------
    >>> field = emplug.read_survey("edi/*.edi")
    >>> simulation = emplug.NSEMSimulation(mesh, field.data.survey, sigma=sigma)
    """
    if not np.isfinite(rotation):
        raise InputError(f"The rotation is {rotation}. Give a finite number of degrees.")
    if system is not None:
        if rotation or stations or sources:
            raise InputError("Line data take their places and sources from the file and the `system`. Give only that.")
        return _read_lines(dispatch.expand(paths), format, system, options)
    parts = []
    for path in dispatch.expand(paths):
        part = dispatch.read(SurveyFormat, FieldSurvey | LineTable, path, _line_format(path, format, None), options)
        if isinstance(part, LineTable):
            raise InputError(
                f"{path} holds line data, and does not say what its instrument is. Give `system`, or in a case "
                f'kind = "airborne" and a [system] table. Its columns are: {", ".join(part.names):.600}'
            )
        if not part.value.size:
            raise InputError(f"{path} holds no data. Leave it out.")
        parts.append(_in_axes(part.replace(paths=(path.absolute(), *part.paths)), rotation))
    survey = joining.join(parts)
    if np.isnan(survey.locations).all() and survey.kind == "magnetotelluric":
        survey = (joining.project(survey) if stations is None else survey).rotated(rotation)
    if stations is not None:
        for name in (name for name in survey.names if name not in stations):
            raise InputError(f"`stations` has no station {name!r}, which the data have. Add it.")
        survey = survey.replace(locations=[stations[name] for name in survey.names])
    return survey.replace(sources=dict(sources or {}))


def _line_format(path: Path, name: str | None, fallback: str | None) -> str | None:
    """Only the file beside it tells an ASEG-GDF2 file's records from any other columns."""
    if name is not None or (found := dispatch.recognise(SurveyFormat, path)) is not None:
        return name or found.name  # type: ignore[union-attr]
    return "aseg-gdf2" if path.suffix.lower() == ".dat" and beside(path, ".dfn") else fallback


def _read_lines(paths: list[Path], format: str | None, system: Any, options: dict[str, Any]) -> Any:
    from emplug.io.airborne.reading import airborne_survey
    from emplug.io.airborne.survey import joined
    from emplug.io.airborne.system import system_keys

    keys, parts = system_keys(system), {}
    for path in paths:
        table = dispatch.read(
            SurveyFormat, FieldSurvey | LineTable, path, _line_format(path, format, "line-columns"), options
        )
        if not isinstance(table, LineTable):
            raise InputError(f"{path} holds stations, not line data. Leave out `system`.")
        parts[table.path] = airborne_survey(table, keys)
    return joined(list(parts.values()))


def _in_axes(part: FieldSurvey, rotation: float) -> FieldSurvey:
    """Places in metres are the mesh's. So are the data's axes, unless the file states others."""
    if np.isnan(part.locations).all():
        return part
    if not part.rotation and np.isnan(part.azimuths).all():
        return part.replace(rotation=float(rotation))
    if abs((part.rotation - rotation + 180) % 360 - 180) > 1e-6:
        warnings.warn(
            f"{part.paths[0]}: its data are oriented {part.rotation:g} degrees east of north, and are turned to axes "
            f"at {rotation:g} degrees. Its x and y stay as they are. If data and mesh share their axes already, make "
            "the two angles agree: in the model's file, in the data's, or by read_survey's `rotation`.",
            InputWarning,
            stacklevel=3,
        )
    return part.rotated(rotation).replace(locations=part.locations)


def write_survey(path: FileName, survey: FieldSurvey, format: str | None = None, **options: Any) -> Path:
    """Write stations and their data, whole or not at all, and never over a file that they were read from.

    Parameters
    ----------
    path : path
    survey : FieldSurvey
        `FieldSurvey.with_data` makes one of a simulation's data.
    format : str, optional
        ``"modem"``, ``"table"`` or a plugin's. Without it, the suffix tells: ``.dat`` or ``.csv``.
    **options
        Those of the format, such as ModEM's ``units`` and ``sign``.

    Returns
    -------
    pathlib.Path
    """
    if not isinstance(survey, FieldSurvey) or not survey.value.size:
        raise InputError(f"{survey!r:.60} is no FieldSurvey with data. Give the path, and then the survey.")
    return dispatch.write(SurveyFormat, path, survey, format, options, survey.paths)
