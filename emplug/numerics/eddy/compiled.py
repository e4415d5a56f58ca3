"""How these kernels are compiled."""

from typing import Any

import numba

# Sums may be reordered, so that they use vector instructions.
kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "nsz", "reassoc", "arcp"})
