"""A survey's stations and data, as plain arrays and as SimPEG's objects."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError, InputWarning, suggestion
from emplug.io import turning
from emplug.io.rows import COMPONENTS, PLANE_WAVE, UNSIMULATED, Row, RowSurvey

#: The arrays with one entry for each datum: their type, the shape of an entry, and what stands for none.
DATUM_COLUMNS: dict[str, tuple[type, tuple[int, ...], Any]] = {
    "station": (int, (), None),
    "component": (str, (), None),
    "value": (complex, (), None),
    "error": (float, (), np.nan),
    "frequency": (float, (), np.nan),
    "time": (float, (), np.nan),
    "source": (str, (), PLANE_WAVE),
    "reference": (int, (), -1),
    "azimuths": (float, (4,), np.nan),
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FieldSurvey:
    """Stations and their data, in SI units with x east, y north, z up and exp(+iwt).

    Its arrays are read-only. `replace`, `select` and `rotated` make changed copies.

    Parameters
    ----------
    names : sequence of str
        The m stations' names.
    locations : (m, 3) array, optional
        x, y and z in metres. NaN where they are not known.
    geographic : (m, 3) array, optional
        Latitude and longitude in degrees, and elevation in metres. NaN where the file has none.
    station : (n,) array of int
        Each datum's index into `names`.
    component : (n,) array of str
        For magnetotellurics ``Zxx``, ``Zxy``, ``Zyx``, ``Zyy`` (ohm), ``Tzx``, ``Tzy``, ``RHOxy``, ``RHOyx``
        (ohm-m), ``PHSxy``, ``PHSyx`` (degrees), the phase tensor ``PTxx``..., and ``Mxx``..., the interstation
        magnetic tensor less the identity. Otherwise as in a case, such as ``Ex`` or ``dBz/dt``.
    value : (n,) complex array
        A real quantity has no imaginary part.
    error : (n,) array, optional
        The standard deviation of the real part, and of the imaginary part. NaN where there is none.
    frequency, time : (n,) array
        Hz, or s for a survey in time. The other is NaN.
    source : (n,) array of str, optional
        The name of each datum's controlled source.
    reference : (n,) array of int, optional
        The index of an interstation datum's second station, and otherwise -1.
    azimuths : (n, 4) array, optional
        NaN for a datum in the survey's axes. Otherwise, in degrees east of north, the x and y directions of the
        predicted field (E, for an impedance) and then those of the H that predicts it.
    kind : {"magnetotelluric", "frequency", "time"}
    rotation : float
        The direction of the y axis in degrees east of north, if the survey is in the axes of a rotated mesh.
    origin : (float, float)
        The latitude and longitude of x = y = 0, or NaN.
    projected : bool
        True if `locations` were worked out from `geographic`, and are not the file's own.
    sources : mapping of str to callable, optional
        For `data`. Each makes a SimPEG source from its receivers, and a frequency unless the survey is in time.
    style : mapping
        How the file was written, such as its units, so that a writer of that format can do the same.
    paths : tuple of pathlib.Path
        The files that were read. No writer replaces them.
    """

    names: Sequence[str]
    locations: Any = None
    geographic: Any = None
    station: Any
    component: Any
    value: Any
    error: Any = None
    frequency: Any = None
    time: Any = None
    source: Any = None
    reference: Any = None
    azimuths: Any = None
    kind: str = "magnetotelluric"
    rotation: float = 0.0
    origin: tuple[float, float] = (np.nan, np.nan)
    projected: bool = False
    sources: Mapping[str, Callable[..., Any]] = dataclasses.field(default_factory=dict)
    style: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    paths: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(map(str, self.names)))
        for name in ("locations", "geographic"):
            self._freeze(name, float, (len(self.names), 3), np.nan)
        for name, (kind, shape, none) in DATUM_COLUMNS.items():
            self._freeze(name, kind, (np.size(self.value), *shape), none)
        if self.kind not in COMPONENTS:
            raise InputError(f"A survey's kind cannot be {self.kind!r}. {suggestion(str(self.kind), COMPONENTS)}")
        known = [*COMPONENTS[self.kind], *(UNSIMULATED if self.kind == "magnetotelluric" else ())]
        for name in set(self.component.tolist()).difference(known):
            raise InputError(f"A {self.kind} survey has no component {name!r}. {suggestion(name, known)}")
        indices = np.r_[self.station, self.reference[np.char.startswith(self.component, "M")]]
        needs = {
            "a name of its own for each station": len(set(self.names)) == len(self.names),
            "a `station` (and for Mxx a `reference`) in `names`": np.isin(indices, range(len(self.names))).all(),
            "finite values": np.isfinite(self.value).all(),
            "errors above zero, or NaN": not (self.error <= 0).any(),
            "finite times, or frequencies above zero": np.isfinite(self.when).all() and not (self.frequency <= 0).any(),
        }
        for need in (need for need, met in needs.items() if not met):
            raise InputError(f"A FieldSurvey needs {need}. Mend or leave out the data that break this.")

    def _freeze(self, name: str, kind: type, shape: tuple[int, ...], none: Any) -> None:
        given = none if getattr(self, name) is None else getattr(self, name)
        try:
            object.__setattr__(self, name, np.broadcast_to(np.array(given, kind), shape))
        except (TypeError, ValueError):
            raise InputError(f"A FieldSurvey's `{name}` must hold {kind.__name__}, shaped {shape}.") from None

    def __repr__(self) -> str:
        return f"<FieldSurvey: {self.value.size:,} {self.kind} data at {len(self.names):,} stations>"

    @property
    def when(self) -> np.ndarray:
        """Each datum's frequency in Hz, or its time in s, shaped (n,)."""
        return self.time if self.kind == "time" else self.frequency

    @property
    def rows(self) -> list[Row]:
        """Each datum's source, station, frequency or time, and component."""
        stations = (self.names[n] for n in self.station)
        return list(map(Row, self.source.tolist(), stations, self.when.tolist(), self.component.tolist()))

    @property
    def simulable(self) -> np.ndarray:
        """True for each datum that a simulation can give, shaped (n,)."""
        return ~np.isin(self.component, UNSIMULATED) & np.isnan(self.azimuths).all(axis=1)

    def replace(self, **changes: Any) -> "FieldSurvey":
        """Return a copy with other arrays, such as ``replace(error=floors)``."""
        return dataclasses.replace(self, **changes)

    def select(self, chosen: Any) -> "FieldSurvey":
        """Return a copy with some of the data, and without the stations that then have none.

        Parameters
        ----------
        chosen : (n,) array of bool, or array of int
        """
        columns = {name: getattr(self, name)[chosen] for name in DATUM_COLUMNS}
        kept = np.intersect1d(np.r_[columns["station"], columns["reference"]], np.arange(len(self.names)))
        for name in ("station", "reference"):
            columns[name] = np.where(columns[name] < 0, -1, np.searchsorted(kept, columns[name]))
        places = {"locations": self.locations[kept], "geographic": self.geographic[kept]}
        return self.replace(names=[self.names[n] for n in kept], **places, **columns)

    def rotated(self, rotation: float) -> "FieldSurvey":
        """Return a magnetotelluric survey in other axes: its places, and its whole impedance tensors and tippers.

        Errors turn as independent variances. Any other datum keeps its value, and gets `azimuths`.

        Parameters
        ----------
        rotation : float
            The direction of the new y axis, in degrees east of north.
        """
        if self.kind != "magnetotelluric":
            raise InputError(f"Only a magnetotelluric survey can be rotated, and this is of the kind {self.kind!r}.")
        return turning.rotated(self, rotation)

    def simulated(self) -> "FieldSurvey":
        """Return the `simulable` data, with a warning that names the rest."""
        if (kept := self.simulable).all():
            return self
        names = ", ".join(dict.fromkeys(self.component[~kept].tolist()))
        stations = ", ".join(self.names[n] for n in np.unique(self.station[~kept]))
        message = (
            f"{', '.join(map(str, self.paths)) or 'The survey':.200}: {(~kept).sum():,} data ({names}; at "
            f"{stations:.200}) cannot be simulated. emplug simulates no phase tensors or interstation data, and "
            "turns only whole impedance tensors and tippers to its axes. If the data are in the axes of a rotated "
            "mesh, give that `rotation`."
        )
        if not kept.any():
            raise InputError(message)
        warnings.warn(f"{message} They are left out.", InputWarning, stacklevel=2)
        return self.select(kept)

    @functools.cached_property
    def _layout(self) -> tuple["FieldSurvey", RowSurvey]:
        part = self.simulated()
        for n in np.flatnonzero(~np.isfinite(part.locations).all(axis=1)).tolist():
            raise InputError(f"The station {part.names[n]!r} has no x, y and z. Give read_survey `stations`.")
        for name in set(part.source.tolist()).difference(self.sources) if self.kind != "magnetotelluric" else ():
            raise InputError(
                f"The file does not say what the source {name!r} is. Give read_survey `sources`, such as "
                f"{{{name!r}: functools.partial(fdem.sources.LineCurrent, location=points)}}."
            )
        return part, RowSurvey(self.kind, part.rows, dict(zip(part.names, part.locations, strict=True)), self.sources)

    @functools.cached_property
    def data(self) -> Any:
        """The `simulable` data as a `simpeg.Data`. Its ``standard_deviation`` is NaN where `error` is."""
        import simpeg

        part, layout = self._layout
        return simpeg.Data(layout.simpeg, layout.by_datum(part.value), standard_deviation=layout.spread(part.error))

    def with_data(self, predicted: Any) -> "FieldSurvey":
        """Return the `simulable` data with other values, ready for `emplug.write_survey`.

        Parameters
        ----------
        predicted : (data.nD,) array
            In the order of ``data.dobs``, as ``simulation.dpred`` returns them.
        """
        part, layout = self._layout
        if np.shape(predicted) != (layout.simpeg.nD,):
            raise InputError(f"The data have shape {np.shape(predicted)}. Give the {layout.simpeg.nD} of `data.dobs`.")
        return part.replace(value=layout.by_row(np.asarray(predicted)))
