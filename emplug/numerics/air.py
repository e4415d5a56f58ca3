"""What counts as air."""

from typing import Any

#: The greatest conductivity of air, in S/m. No rock conducts so poorly.
AIR = 1e-6


def is_air(conductivity: Any) -> Any:
    """Tell air from ground and water.

    Parameters
    ----------
    conductivity : float or array
        In S/m.

    Returns
    -------
    bool or boolean array
        True up to `AIR`, with room for the rounding that a mean or a logarithm leaves.
    """
    return conductivity <= AIR * (1 + 1e-6)
