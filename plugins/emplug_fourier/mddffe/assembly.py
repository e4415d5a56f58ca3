"""The matrix of the integral of a . T b, for the fields or the curls a and b of all functions.

T is constant in a prism, so each entry is a sum over the layers of an integral over the section times one along
strike. Where T does not change along strike there is one product, and for two modes its second factor is diagonal:
the paper's block A. Modes with elements give its B and C, and elements with elements its D.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from emplug import tensors
from emplug_fourier.mddffe.space import Quantity, Space


def assemble(space: Space, quantity: Quantity, values: np.ndarray, cells: np.ndarray) -> sp.csr_array:
    """`values` are T in the mesh's cells, and `cells`, shaped (triangles, layers), the cell of each prism."""
    weights = values[cells]
    layered = ~np.isclose(weights, weights[:, :1], rtol=1e-9, atol=0).all(axis=(1, 2))
    parts = [
        *_entries(space, quantity, np.flatnonzero(~layered), weights[~layered, :1]),
        *_entries(space, quantity, np.flatnonzero(layered), weights[layered]),
    ]
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    half = sp.csr_array((entries, (rows, columns)), (space.size, space.size))
    return sp.csr_array(half + half.T)


def _entries(space: Space, quantity: Quantity, triangles: np.ndarray, weights: np.ndarray) -> Iterator[tuple]:
    """Entries, rows and columns of half of the matrix. `weights` has one layer, or all."""
    if not len(triangles):
        return
    points, areas = space.plane.quadrature(triangles)
    units, strike = tensors.as_matrices(np.eye(weights.shape[2])), space.strike
    for a, b in itertools.combinations_with_replacement(space.terms(quantity, triangles, points), 2):
        local = np.einsum("tq,tqia,cab,tqjb->tijc", areas, a.vectors, units, b.vectors, optimize=True)
        local = local.reshape(len(triangles), -1, len(units)) @ weights.mT
        pairs = (a.dofs[:, :, None] * space.plane.size + b.dofs[:, None]).ravel()
        local = local.reshape(len(pairs), -1)
        if a is b:
            first, second = np.divmod(pairs, space.plane.size)
            local *= (np.sign(second - first)[:, None] + 1) / 2
        nonzero = np.flatnonzero(local.any(axis=1))
        pairs, which = np.unique(pairs[nonzero], return_inverse=True)
        across = sp.csr_array((np.ones(len(which)), (which, nonzero)), (len(pairs), len(local))) @ local
        along = strike.products(a.family, b.family) if local.shape[1] > 1 else strike.total_products(a.family, b.family)[None]
        yield from _products(space, *np.divmod(pairs, space.plane.size), across, along)


def _products(space: Space, first: np.ndarray, second: np.ndarray, across: np.ndarray, along: np.ndarray) -> Iterator[tuple]:
    """For pairs of functions of the section, the sum over the layers of `across` (pairs, layers) times `along`."""
    is_element, meet = np.arange(space.strike.size) >= len(space.strike.wavenumbers), along.any(axis=0)
    for one, other in itertools.product((False, True), repeat=2):
        pairs = np.flatnonzero((space.prismatic[first] == one) & (space.prismatic[second] == other))
        i, j = np.nonzero(meet & np.outer(is_element == one, is_element == other))
        rows, columns = space.numbers[first[pairs]][:, i], space.numbers[second[pairs]][:, j]
        present = (rows >= 0) & (columns >= 0)
        yield (across[pairs] @ along[:, i, j])[present], rows[present], columns[present]
