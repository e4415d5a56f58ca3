"""Turn transfer functions from the directions of their sensors to a survey's axes."""

from typing import Any

import numpy as np

_TENSORS = {"Z": [["Zxx", "Zxy"], ["Zyx", "Zyy"]], "T": [["Tzx", "Tzy"]]}
_SAME_DEGREES = 1e-6


def axes_of(rotation: float) -> np.ndarray:
    """The four azimuths of a datum in axes whose y points `rotation` degrees east of north."""
    return rotation + np.array([90.0, 0.0, 90.0, 0.0])


def rotated(survey: Any, rotation: float) -> Any:
    """As `FieldSurvey.rotated`."""
    azimuths = np.where(np.isnan(survey.azimuths), axes_of(survey.rotation), survey.azimuths)
    # A tipper predicts a vertical field, which no azimuth changes.
    tipper = np.char.startswith(survey.component, "T")
    azimuths[tipper, :2] = azimuths[tipper, 2:]
    azimuths[(abs((azimuths - axes_of(rotation) + 180) % 360 - 180) < _SAME_DEGREES).all(axis=1)] = np.nan
    value, error, component = survey.value.copy(), survey.error.copy(), survey.component.copy()
    tensors: dict[tuple, list[int]] = {}
    for n in np.flatnonzero(~np.isnan(azimuths[:, 0])).tolist():
        if component[n][0] in _TENSORS:
            tensors.setdefault((component[n][0], survey.station[n], survey.frequency[n], *azimuths[n]), []).append(n)
    for (letter, _, _, *angles), rows in tensors.items():
        names, directions = np.array(_TENSORS[letter]), _directions(np.array(angles) - rotation)
        left = np.linalg.inv(directions[:2]) if letter == "Z" else np.ones((1, 1))
        # The weight of each measured component in each turned one.
        weights = np.kron(left, directions[2:].T)
        weights[abs(weights) < 1e-12] = 0
        present = [names.ravel().tolist().index(name) for name in component[rows]]
        reached = np.flatnonzero(~np.delete(weights, present, axis=1).any(axis=1))
        if len(reached) == len(rows):
            reached = np.array(present) if set(present) == set(reached) else reached
            weights = weights[np.ix_(reached, present)]
            variances = np.where(weights != 0, weights**2 * error[rows] ** 2, 0).sum(axis=1)
            component[rows], value[rows], error[rows] = names.ravel()[reached], weights @ value[rows], variances**0.5
            azimuths[rows] = np.nan
    locations = survey.locations.copy()
    if rotation != survey.rotation:
        locations[:, :2] = locations[:, :2] @ _directions(axes_of(rotation - survey.rotation)[:2]).T
    turned = {"component": component, "value": value, "error": error, "azimuths": azimuths}
    return survey.replace(rotation=float(rotation), locations=locations, **turned)


def _directions(azimuths: np.ndarray) -> np.ndarray:
    """A unit vector in each row. A sensor reads the field's projection on its own."""
    return np.c_[np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))]
