# %% [markdown]
# # What a multiscale basis function looks like
#
# A coarse mesh describes the field in each cell by twelve numbers, one on each edge, and fills the cell in linearly.
# That is wrong where the cell holds geology: across a resistor the field jumps.
#
# Multiscale finite volumes keep the twelve numbers, but fill the cell in by solving Maxwell's equations on the fine
# cells inside it. The twelve solutions are the cell's *basis functions*. They need values on the cell's faces, and
# `msfv` takes linear ones. So a body that crosses a face is still ignored there.
#
# *Oversampling* mends that. `msfv-o` solves on a larger box, where the linear values are further away, and keeps the
# middle. Below, a resistive slab crosses the faces of a coarse cell.

# %%
import matplotlib.pyplot as plt
import numpy as np
from discretize import TensorMesh
from scipy.constants import mu_0

import emplug
from emplug import plugin

mesh, coarse = TensorMesh([[(10, 18)]] * 3, "CCC"), TensorMesh([[(60, 3)]] * 3, "CCC")
sigma = np.where((mesh.cell_centers[:, 0] > 0) & (mesh.cell_centers[:, 0] < 10), 0.01, 0.1)
materials = plugin.Materials(plugin.Property(sigma[:, None]), plugin.Property(np.full((mesh.n_cells, 1), 1 / mu_0)))
pencil = plugin.EdgePencil(mesh, materials)

# %% [markdown]
# We set the middle cell's four x edges to one, and look at Ex on the fine edges in a plane through it. A steady current
# through the slab would need ten times the field inside it, from top to bottom.

# %%
edges = np.zeros((coarse.n_edges, 1))
edges[: coarse.n_edges_x, 0] = (abs(coarse.edges_x) < 31).all(axis=1)

figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained", sharey=True)
on_the_face = {}
for axes, (name, options) in zip(panels, (("msfv", {}), ("msfv-o", {"padding": 3})), strict=True):
    reducer = emplug.create(name, coarse_mesh=coarse, **options).prepare(mesh, np.zeros((1, 3)))
    field = reducer.reduce(pencil, 2j * np.pi).prolongation.prolong(edges.astype(complex))[: mesh.n_edges_x, 0].real
    plane = field.reshape(mesh.shape_edges_x, order="F")[6:12, 9, 6:13]
    image = axes.pcolormesh(mesh.cell_centers_x[6:12], mesh.nodes_z[6:13], plane.T, vmin=0, vmax=4)
    axes.set(xlabel="x (m)", title=name, aspect="equal")
    on_the_face[name] = plane[3, 0]
assert on_the_face["msfv-o"] > 2 * on_the_face["msfv"]
panels[0].set_ylabel("z (m)")
figure.colorbar(image, ax=panels, label="Ex over its mean along the coarse edge")
plt.show()

# %% [markdown]
# `msfv` shows the slab only in the middle of the cell: on the top and bottom faces its field is flat, so current leaks
# round the slab. `msfv-o` carries the jump through. The price is that neighbouring cells no longer quite agree on the
# face between them, which is why more padding is not always better.
