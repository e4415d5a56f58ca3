"""A source's receivers, as stations and a rule that picks the data from their readings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from emplug.survey.stations import Stations


class Layout:
    """Data are ``real(phases * (channels @ readings))``, in the order of the receivers.

    Attributes
    ----------
    stations : list of Stations
        One for each field. Their readings are concatenated.
    locations : (data, 3) array
    channels : (data, readings) sparse matrix
        Projects the field at a datum's station on its receiver's orientation.
    phases : (data,) array
        1 for a real part, -i for an imaginary part.
    neighbours : (data, readings) sparse matrix
        The length of the orientation, usually one, at the three readings of each datum's station.
    channel_keys : list
        Equal for data, of any source, that read the same component at the same place.
    """

    def __init__(self, receivers: Sequence[Any]) -> None:
        counts = [len(receiver.locations) for receiver in receivers]
        fields = np.repeat([receiver.projField for receiver in receivers], counts)
        self.locations = locations = np.vstack([np.empty((0, 3)), *(receiver.locations for receiver in receivers)])
        orientations = np.repeat(np.reshape([receiver.orientation for receiver in receivers], (-1, 3)), counts, axis=0)
        self.phases = np.repeat([-1j if _part(receiver) == "imag" else 1 for receiver in receivers], counts)
        self.channel_keys = [(f, row.tobytes()) for f, row in zip(fields, np.c_[locations, orientations], strict=True)]

        self.stations: list[Stations] = []
        columns, readings = np.zeros((len(fields), 3), int), 0
        for field in dict.fromkeys(fields.tolist()):
            places, which = np.unique(locations[fields == field], axis=0, return_inverse=True)
            columns[fields == field] = readings + which.reshape(-1, 1) + len(places) * np.arange(3)
            readings += places.size
            self.stations.append(Stations(field, places))

        def three_a_row(values: np.ndarray) -> sp.csr_array:
            return sp.csr_array((values, columns.ravel(), 3 * np.arange(len(fields) + 1)), (len(fields), readings))

        lengths = np.repeat(np.linalg.norm(orientations, axis=1), 3)
        self.channels, self.neighbours = three_a_row(orientations.ravel()), three_a_row(lengths)
        self.selection = three_a_row((self.phases[:, None] * orientations).ravel())

    @staticmethod
    def key(receivers: Sequence[Any]) -> tuple:
        """Equal for lists of receivers that have the same layout."""
        return tuple((r.projField, _part(r), r.orientation.tobytes(), r.locations.tobytes()) for r in receivers)


def _part(receiver: Any) -> str:
    return getattr(receiver, "component", "real")
