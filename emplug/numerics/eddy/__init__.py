"""Eddy currents in the ground under magnetic sources, for many small meshes and all frequencies at once.

A source with the free-space vector potential a drives the field e = -s u in the ground, where

    (I + s P G M) u = P a.

M holds the edges' conductances, G gives the vector potential of a current in free space, and P removes the gradient
that would make a current diverge. The air needs no cells, because G holds it exactly. By reciprocity a receiver whose
own potential is a' reads the secondary flux -s a' M u, and the derivative of that by an edge's conductance is -s u' u.

`induction` has G, `dissection` the solve inside P, `lanczos` the iteration, `coils` the potentials a, and `layered`
and `layered_mesh` the answer over layers: the exact one, and the one that the mesh gives.
"""
