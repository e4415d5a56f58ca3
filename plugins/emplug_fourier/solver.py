"""The elements' equations, factorised once for each wavenumber by nested dissection.

The triangles are halved again and again. An unknown is eliminated in the smallest part that holds all its
triangles, from a dense matrix, the part's front. All wavenumbers share that tree, and a solve skips the branches
without a source or a receiver, which a general sparse solver cannot do.
"""

from collections.abc import Callable

import numpy as np

import emplug
from emplug_fourier.elements import Elements
from emplug_fourier.fronts import factorise, substitute
from emplug_fourier.triangles import Triangles


class Solver:
    """The matrices of all wavenumbers for one conductivity, shaped (triangles, 3), and one shift."""

    def __init__(self, elements: Elements, conductivity: np.ndarray, shift: complex) -> None:
        self._pencil, size = elements.local_pencil(conductivity, shift), elements.size
        leaves, depth = _halved(elements.triangles)
        first, last = np.full(size, 2**depth), np.zeros(size, int)
        np.minimum.at(first, elements.dofs, leaves[:, None])
        np.maximum.at(last, elements.dofs, leaves[:, None])
        heights = np.frexp(first ^ last)[1].astype(int)
        heights[elements.fixed] = -1

        def part(leaf: np.ndarray, height: np.ndarray | int) -> np.ndarray:
            """A number for the part at a height above a leaf. It is larger than those of the parts within it."""
            return (leaf | (2**height - 1)) * (depth + 1) + height

        free = np.flatnonzero(heights >= 0)
        homes = part(first[free], heights[free])
        self._order, ranks = free[np.argsort(homes, kind="stable")], np.full(size, -1)
        ranks[self._order] = np.arange(len(free))
        leaf, dof, members = np.repeat(leaves, elements.dofs.shape[1]), elements.dofs.ravel(), []
        for height in range(depth + 1):
            leaf, dof = leaf[heights[dof] >= height], dof[heights[dof] >= height]
            keys, kept = np.unique(part(leaf, height) * size + ranks[dof], return_index=True)
            leaf, dof = leaf[kept], dof[kept]
            members.append(keys)
        owners, fronts = np.divmod(np.sort(np.concatenate(members)), size)
        parts, starts = np.unique(owners, return_index=True)
        pivots = np.bincount(np.searchsorted(parts, homes), minlength=len(parts))
        self._tree = fronts, np.r_[starts, len(fronts)], pivots
        self._leaves = parts % (depth + 1), np.argsort(leaves), ranks[elements.dofs]

    def factorise(self, k: complex) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """The solution at the wavenumber k, as a function of right-hand sides shaped (size, columns) and a mask.

        Only the unknowns in the mask come out right.
        """
        factors = factorise(*self._pencil, complex(k) ** 2, *self._tree, *self._leaves)

        def solve(rhs: np.ndarray, wanted: np.ndarray) -> np.ndarray:
            real, imag = rhs[self._order], np.zeros((len(self._order), rhs.shape[1]))
            substitute(*factors, *self._tree, real.ravel(), imag.ravel(), wanted[self._order])
            x, rows = np.zeros(rhs.shape, complex), wanted[self._order]
            x[self._order[rows]] = values = real[rows] + 1j * imag[rows]
            if not np.isfinite(values).all():
                raise emplug.ConvergenceError(
                    f"The section's equations are singular at the wavenumber {abs(k):.3g} / m. Keep its "
                    "conductivities between 1e-20 and 1e8 S/m."
                )
            return x

        return solve


def _halved(triangles: Triangles) -> tuple[np.ndarray, int]:
    """For each triangle a number whose bits, from the highest, say in which half it lies; and the count of bits."""
    count, (one, other) = len(triangles.corners), triangles.neighbours[1].T
    depth, parts = int(np.ceil(np.log2(count))), np.zeros(count, int)
    ranks = [np.argsort(np.argsort(triangles.centres @ [np.cos(a), np.sin(a)])) for a in np.arange(6) * np.pi / 6]
    for level in range(depth):
        sizes, halves, cuts = np.bincount(parts, minlength=2**level), [], []
        for rank in ranks:
            upper = np.argsort(np.argsort(parts * count + rank)) >= (np.cumsum(sizes) - sizes // 2)[parts]
            halves.append(upper)
            cuts.append(np.bincount(parts[one], (parts[one] == parts[other]) & (upper[one] != upper[other]), 2**level))
        parts = 2 * parts + np.array(halves)[np.argmin(cuts, axis=0)[parts], np.arange(count)]
    return parts, depth
