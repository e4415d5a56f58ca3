"""The matrix of the integral of a . T b, for the fields or the curls a and b of all functions.

T is constant in a prism, so each entry is a sum over the layers of an integral over the section times one along
strike. Where T does not change along strike there is one product, and for two modes its second factor is diagonal:
the paper's block A. Modes with elements give its B and C, and elements with elements its D.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from emplug.plugin import tensors
from emplug_fourier.mddffe.raster import ROUNDING
from emplug_fourier.mddffe.space import Quantity, Space
from emplug_fourier.mddffe.strike import Family


class _Integrals(NamedTuple):
    """Over the section, for pairs of its functions and each layer. They and their transposes sum to the whole."""

    families: tuple[Family, Family]
    first: np.ndarray
    second: np.ndarray
    values: np.ndarray


def assemble(space: Space, quantity: Quantity, weights: np.ndarray) -> sp.csr_array:
    """`weights` are T in the prisms, shaped (triangles, layers, c)."""
    layered, strike = ~np.isclose(weights, weights[:, :1], rtol=ROUNDING, atol=0).all(axis=(1, 2)), space.strike
    parts: list[tuple[np.ndarray, ...]] = []
    for across in _over_section(space, quantity, np.flatnonzero(~layered), weights[~layered, :1]):
        parts += _products(space, across, strike.total_products(*across.families)[None])
    for across in _over_section(space, quantity, np.flatnonzero(layered), weights[layered]):
        parts += _products(space, across, strike.products(*across.families))
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    half = sp.csr_array((entries, (rows, columns)), (space.size, space.size))
    return sp.csr_array(half + half.T)


def mode_matrices(space: Space, quantity: Quantity, weights: np.ndarray) -> list[sp.csr_array]:
    """A mode's matrix is these times 1, k and k^2, for a T shaped (triangles, c) with a principal axis along strike."""
    halves = [sp.csr_array((space.plane.size,) * 2)] * 3
    for families, first, second, values in _over_section(space, quantity, np.arange(len(weights)), weights[:, None]):
        halves[families.count("F'")] += sp.csr_array((values[:, 0], (first, second)), halves[0].shape)
    return [sp.csr_array(half + half.T) for half in halves]


def _over_section(space: Space, quantity: Quantity, triangles: np.ndarray, weights: np.ndarray) -> Iterator[_Integrals]:
    if not len(triangles):
        return
    points, areas = space.plane.quadrature(triangles)
    units, size = tensors.as_matrices(np.eye(weights.shape[2])), space.plane.size
    for a, b in itertools.combinations_with_replacement(space.terms(quantity, triangles, points), 2):
        local = np.einsum("tq,tqia,cab,tqjb->tijc", areas, a.vectors, units, b.vectors, optimize=True)
        pairs = (a.dofs[:, :, None] * size + b.dofs[:, None]).ravel()
        local = (local.reshape(len(triangles), -1, len(units)) @ weights.mT).reshape(len(pairs), -1)
        if a is b:
            local *= (np.sign(pairs % size - pairs // size)[:, None] + 1) / 2
        nonzero = np.flatnonzero(local.any(axis=1))
        pairs, which = np.unique(pairs[nonzero], return_inverse=True)
        summed = sp.csr_array((np.ones(len(which)), (which, nonzero)), (len(pairs), len(local))) @ local
        yield _Integrals((a.family, b.family), pairs // size, pairs % size, summed)


def _products(space: Space, across: _Integrals, along: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Entries, rows and columns of the sum over the layers of `across` times `along`."""
    is_element, meet = np.arange(space.strike.size) >= len(space.strike.wavenumbers), along.any(axis=0)
    for one, other in itertools.product((False, True), repeat=2):
        pairs = np.flatnonzero((space.prismatic[across.first] == one) & (space.prismatic[across.second] == other))
        i, j = np.nonzero(meet & np.outer(is_element == one, is_element == other))
        rows, columns = space.numbers[across.first[pairs]][:, i], space.numbers[across.second[pairs]][:, j]
        present = (rows >= 0) & (columns >= 0)
        yield (across.values[pairs] @ along[:, i, j])[present], rows[present], columns[present]
