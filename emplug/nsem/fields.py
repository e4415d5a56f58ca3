"""The fields of a natural-source survey."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from simpeg.fields import Fields


class NaturalFields(Fields):
    """``fields[source, name]`` has a column for each polarisation."""

    def __init__(self, simulation: Any, polarised: Any, pairs: dict[Any, list]) -> None:
        super().__init__(simulation)
        self.polarised, self._pairs = polarised, pairs
        self.answers: dict[tuple, tuple[np.ndarray, sp.csr_array]] = {}

    def __getitem__(self, key: tuple) -> np.ndarray:
        chosen, name = key
        listed = self.survey.source_list[chosen] if isinstance(chosen, slice) else np.atleast_1d(chosen)
        return self.polarised[[wave for source in listed for wave in self._pairs[source]], name]
