"""Nominal time and memory, known without loading a kernel."""

from discretize import TensorMesh

from emplug import plugin

# Loading numba and the compiled kernels, which a small problem should not wait for.
_START_SECONDS = 0.5
_SECONDS_PER_CALL = 0.02


def has_stencils(pencil: plugin.EdgePencil) -> bool:
    """Whether the pencil is one of seven-point stencils, with no matrix needed."""
    return isinstance(pencil.mesh, TensorMesh) and pencil.edge_mass.is_diagonal and pencil.face_mass.is_diagonal


def forecast(pencil: plugin.EdgePencil, cycle: str, real: bool = False) -> plugin.Cost:
    """Seconds and bytes in proportion to the edges."""
    setup, column, memory = (
        (2e-7, 1.2e-6, 250) if has_stencils(pencil) and cycle != "algebraic" else (5e-6, 1.5e-6, 1200)
    )
    edges, column = pencil.size, column / 2 if real else column
    return plugin.Cost(_START_SECONDS + setup * edges, _SECONDS_PER_CALL + column * edges, memory * edges)
