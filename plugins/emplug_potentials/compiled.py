"""How this plugin's kernels are compiled."""

from typing import Any

import numba

# Sums keep their order, so that a difference of near-equal potentials is taken before it is scaled.
kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "nsz", "nnan"})

# Long sums may be reordered, so that they use vector instructions.
summing_kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "nsz", "reassoc"})
