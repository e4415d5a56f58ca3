"""How two meshes' cells overlap."""

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from discretize.utils import volume_average

# Nodes that should coincide miss each other by rounding. Such a sliver of air would rule a harmonic mean.
_SLIVER = 1e-9


def volume_shares(mesh: BaseMesh, coarse_mesh: BaseMesh) -> sp.csr_array:
    """The share of each coarse cell (row) that each fine cell (column) fills. Rows sum to one."""
    shares = sp.csr_array(volume_average(mesh, coarse_mesh))
    overlaps = shares.data * np.repeat(coarse_mesh.cell_volumes, np.diff(shares.indptr))
    shares.data[(overlaps < _SLIVER * mesh.cell_volumes[shares.indices]) & (shares.data < _SLIVER)] = 0
    shares.eliminate_zeros()
    return sp.diags_array(1 / shares.sum(axis=1)) @ shares
