"""An instrument's soundings and their data, as plain arrays and as SimPEG's objects."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError
from emplug.survey.instruments import Instrument

#: The arrays with one entry for each sounding.
PER_SOUNDING = "lines", "places", "ground", "heights", "headings", "offsets", "values", "errors", "rows"


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AirborneSurvey:
    """Soundings along lines, in the air or on the ground. `emplug.read_survey` makes one when it is given a `system`.

    Parameters
    ----------
    instrument : Instrument
    lines : (n,) array of str
        Each sounding's flight line.
    places : (n, 2) array
        East and north, in metres.
    ground, heights : (n,) array
        The elevation of the ground, and the transmitter's height above it, in metres.
    headings : (n,) array
        The direction of flight, in degrees clockwise from the y axis.
    offsets : (n, 3) array
        A time-domain receiver's own place, as in `Moment`, or NaN for the instrument's.
    values, errors : (n, channels) array
        In ppm, or in T/s or T for a moment of one, with SimPEG's signs. NaN where there is none.
    rows : (n,) integer array
        The line of its file on which each sounding stands.
    paths : tuple of pathlib.Path
        The files that were read.
    """

    instrument: Instrument
    lines: Any
    places: Any
    ground: Any = 0.0
    heights: Any
    headings: Any = 0.0
    offsets: Any = np.nan
    values: Any
    errors: Any = np.nan
    rows: Any = 0
    paths: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        count, channels = len(self.places), len(self.instrument.channels)
        widths = {"places": (2,), "offsets": (3,), "values": (channels,), "errors": (channels,)}
        for name in PER_SOUNDING:
            shape, kind = (count, *widths.get(name, ())), {"lines": str, "rows": int}.get(name, float)
            try:
                vars(self)[name] = np.broadcast_to(np.array(getattr(self, name), kind), shape)
            except (TypeError, ValueError):
                raise InputError(f"An AirborneSurvey's `{name}` must hold {kind.__name__}, shaped {shape}.") from None

    def __repr__(self) -> str:
        return f"<AirborneSurvey: {self.kept.sum():,} data of {len(self.places):,} soundings>"

    @property
    def kept(self) -> Any:
        """True where there is a value, shaped (n, channels)."""
        return ~np.isnan(self.values)

    @property
    def locations(self) -> np.ndarray:
        """The transmitters' x, y and elevation, shaped (n, 3)."""
        return np.c_[self.places, self.ground + self.heights]

    @property
    def names(self) -> list[str]:
        """What messages call each sounding."""
        rows = [f" (line {row} of its file)" if row else "" for row in self.rows.tolist()]
        return [f"A sounding of flight line {line!r}{row}" for line, row in zip(self.lines.tolist(), rows, strict=True)]

    def replace(self, **changes: Any) -> "AirborneSurvey":
        """Return a copy with other arrays, such as ``replace(errors=floors)``."""
        return dataclasses.replace(self, **changes)

    def select(self, chosen: Any) -> "AirborneSurvey":
        """Return a copy with some of the soundings, by a mask, a slice or indices."""
        return self.replace(**{name: getattr(self, name)[chosen] for name in PER_SOUNDING})

    @functools.cached_property
    def data(self) -> Any:
        """A `simpeg.Data` of ``values[kept]``. Its ``standard_deviation`` is NaN where `errors` are."""
        import simpeg

        survey = self.instrument.survey(self.locations, self.headings, self.kept, self.offsets, self.names)
        return simpeg.Data(survey, self.values[self.kept], standard_deviation=self.errors[self.kept])

    def with_data(self, predicted: Any) -> "AirborneSurvey":
        """Return a copy with other values.

        Parameters
        ----------
        predicted : (data.nD,) array
            In the order of ``data.dobs``, as ``dpred`` returns them.
        """
        if np.shape(predicted) != (count := int(self.kept.sum()),):
            raise InputError(f"The data have shape {np.shape(predicted)}. Give the {count:,} of `data.dobs`.")
        values = np.array(self.values)
        values[self.kept] = predicted
        return self.replace(values=values)


def joined(parts: list[AirborneSurvey]) -> AirborneSurvey:
    """Of files that share one system."""
    if any(part.instrument.channels != parts[0].instrument.channels for part in parts):
        raise InputError("The files hold different channels of the system. Read each by itself.")
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in PER_SOUNDING}
    return parts[0].replace(**arrays, paths=tuple(dict.fromkeys(path for part in parts for path in part.paths)))
