"""Galvanic distortion: a real 2 x 2 matrix C at each station, which turns the earth's impedance Z into C Z."""

from typing import Any

import numpy as np
from simpeg.electromagnetics.natural_source.receivers import Impedance

from emplug.errors import InputError

# How far an entry of C is expected to lie from the identity's, where the model changes by a factor of e.
_SPREAD = 0.3


class Distortion:
    """The data are linear in C, so each model's best C is solved for directly, one row of one station at a time.

    Attributes
    ----------
    stations : (m, 3) array
    """

    def __init__(self, survey: Any) -> None:
        index: dict[tuple, int] = {}
        first = 0
        for source in survey.source_list:
            for receiver in source.receiver_list:
                if isinstance(receiver, Impedance) and receiver.component in ("real", "imag"):
                    row, column = map("xy".index, receiver.orientation)
                    for n, place in enumerate(map(tuple, receiver.locations[0].tolist())):
                        index[place, row, (column, source.frequency, receiver.component)] = first + n
                elif isinstance(receiver, Impedance) and receiver.component == "apparent_resistivity":
                    raise InputError("Distortion cannot be estimated from apparent resistivities. Give impedances.")
                first += receiver.nD
        if not index:
            raise InputError("Distortion is estimated from magnetotelluric impedances, and this survey has none.")
        self.stations, station = np.unique([key[0] for key in index], axis=0, return_inverse=True)
        self._data, self._rows = np.array(list(index.values())), 2 * station.ravel() + [key[1] for key in index]
        # The datum in the other row of Z mixes into each. Where the survey lacks it, it counts as zero.
        self._partners = np.array([index.get((place, 1 - row, rest), -1) for place, row, rest in index])

    def _terms(self, predicted: np.ndarray) -> np.ndarray:
        return np.array([predicted[self._data], np.where(self._partners < 0, 0, predicted[self._partners])])

    def fit(self, predicted: np.ndarray, observed: np.ndarray, weights: np.ndarray, pull: float) -> np.ndarray:
        """For each row of C - I, its entry on the diagonal and the one beside it, shaped (2 m, 2).

        They minimise the squared residuals times `weights`, plus `pull` times twice their `size`.
        """
        terms, count = self._terms(predicted), 2 * len(self.stations)
        weighted, missing = terms * weights[self._data], (observed - predicted)[self._data]
        normal = np.transpose([[np.bincount(self._rows, a * b, count) for a in weighted] for b in terms], (2, 0, 1))
        wanted = np.transpose([np.bincount(self._rows, a * missing, count) for a in weighted])
        return np.linalg.solve(normal + pull / _SPREAD**2 * np.eye(2), wanted[..., None])[..., 0]

    @staticmethod
    def size(entries: np.ndarray) -> float:
        """The regularisation's measure of C - I."""
        return float((entries**2).sum() / _SPREAD**2 / 2)

    def apply(self, entries: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """The data of C Z."""
        distorted = predicted.copy()
        distorted[self._data] += (entries[self._rows].T * self._terms(predicted)).sum(axis=0)
        return distorted

    def transpose(self, entries: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The transpose of `apply`, for a fixed C."""
        result, (own, mixed) = vector.copy(), entries[self._rows].T * vector[self._data]
        result[self._data] += own
        np.add.at(result, self._partners[self._partners >= 0], mixed[self._partners >= 0])
        return result

    def matrices(self, entries: np.ndarray) -> np.ndarray:
        """C, shaped (m, 2, 2)."""
        return np.eye(2) + entries.reshape(-1, 4)[:, [0, 1, 3, 2]].reshape(-1, 2, 2)
