import numpy as np
import pytest
from scipy.constants import mu_0

from emplug.io.field_survey import FieldSurvey

COMPONENTS = ["Zxx", "Zxy", "Zyx", "Zyy", "Tzx", "Tzy"]


def layered(frequency, resistivities=(100, 3, 1000), thicknesses=(800, 1500)):
    """The impedance of a layered earth in ohms, by Wait's recursion."""
    iwu = 2j * np.pi * mu_0 * np.asarray(frequency, float)
    z = np.sqrt(iwu * resistivities[-1])
    for rho, thickness in zip(resistivities[-2::-1], thicknesses[::-1], strict=True):
        own, tanh = np.sqrt(iwu * rho), np.tanh(np.sqrt(iwu / rho) * thickness)
        z = own * (z + own * tanh) / (own + z * tanh)
    return z


def array(lists=None, count=9, earth=layered, tensor=(0.1, -1, 0.8, -0.2), middle=None, **changes):
    """Stations S0, S1... on a grid: 1 km apart in metres, or 0.01 degrees apart about `middle`."""
    lists = [np.logspace(-2, 2, 25)] * count if lists is None else lists
    rows = [
        (n, f, name, value, 0.01 * (abs(z) if name[0] == "Z" else 1))
        for n, own in enumerate(lists)
        for f, z in zip(own, earth(own), strict=True)
        for name, value in zip(COMPONENTS, [*(z * np.array(tensor)), 0.2 + 0.1j, -0.1], strict=True)
    ]
    grid = np.c_[np.arange(len(lists)) % 3, np.arange(len(lists)) // 3, np.zeros(len(lists))]
    place = {"locations": 1e3 * grid} if middle is None else {"geographic": 0.01 * grid + [*middle, 500]}
    columns = dict(zip(("station", "frequency", "component", "value", "error"), zip(*rows, strict=True), strict=True))
    return FieldSurvey(names=[f"S{n}" for n in range(len(lists))], **(place | columns | changes))


@pytest.fixture(scope="session")
def make_array():
    return array


@pytest.fixture(scope="session")
def layered_impedance():
    return layered
