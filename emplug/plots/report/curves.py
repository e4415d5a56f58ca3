"""Each station's observed and predicted data, in the order in which the page draws them."""

from typing import Any

import numpy as np

from emplug.io.rows import COMPONENTS
from emplug.plots.report.residuals import NormalisedResiduals
from emplug.plots.report.summary import InversionSummary


def curve_content(summary: InversionSummary, residuals: NormalisedResiduals) -> dict[str, Any]:
    """Return the data sorted by station, source, component and frequency or time.

    The data of station s run from ``starts[s]`` to ``starts[s + 1]``.
    """
    observed = summary.observed
    components, component = np.unique(observed.component, return_inverse=True)
    sources, source = np.unique(observed.source, return_inverse=True)
    order = np.lexsort((observed.when, component, source, observed.station))
    value, predicted = observed.value[order], np.asarray(summary.predicted, complex)[order]
    return {
        "components": components.tolist(),
        "units": [COMPONENTS[observed.kind].get(name, "") for name in components.tolist()],
        "sources": sources.tolist(),
        "starts": np.searchsorted(observed.station[order], np.arange(len(observed.names) + 1)),
        "component": component[order],
        "source": source[order],
        "when": observed.when[order],
        "observed": [value.real, value.imag],
        "predicted": [predicted.real, predicted.imag],
        "error": observed.error[order],
        "parts": residuals.parts[order].astype(np.uint8),
    }


def station_content(summary: InversionSummary) -> dict[str, Any]:
    """Return the stations' names, places and distortion."""
    observed, distortion = summary.observed, summary.distortion or {}
    return {
        "names": observed.names,
        # Plain numbers, since single precision holds a UTM northing only to half a metre.
        "places": observed.locations.round(3).tolist(),
        "distortion": [np.ravel(distortion[name]).tolist() if name in distortion else None for name in observed.names],
    }
