"""A model as a VTK file, for ParaView. discretize's writer needs the whole of VTK."""

from pathlib import Path

import numpy as np
from discretize import TensorMesh, TreeMesh

from emplug.runtime.files import atomic_write

# VTK's hexahedron, whose corners go round each face.
_HEXAHEDRON, _CORNERS = 12, [0, 1, 3, 2, 4, 5, 7, 6]


def write(path: Path, mesh: TensorMesh | TreeMesh, conductivity: np.ndarray) -> Path:
    """In the legacy binary format: a rectilinear grid, or an OcTree's cells one by one."""
    count, columns = mesh.n_cells, conductivity.reshape(mesh.n_cells, -1)
    with atomic_write(path) as file:

        def block(title: str, values: np.ndarray, kind: str = ">f8") -> None:
            file.write(f"{title}\n".encode() + np.asarray(values, kind).tobytes() + b"\n")

        file.write(b"# vtk DataFile Version 3.0\nconductivity in S/m\nBINARY\n")
        if isinstance(mesh, TensorMesh):
            file.write(f"DATASET RECTILINEAR_GRID\nDIMENSIONS {' '.join(map(str, mesh.shape_nodes))}\n".encode())
            for axis, nodes in zip("XYZ", (mesh.nodes_x, mesh.nodes_y, mesh.nodes_z), strict=True):
                block(f"{axis}_COORDINATES {len(nodes)} double", nodes)
        else:
            block(f"DATASET UNSTRUCTURED_GRID\nPOINTS {mesh.n_total_nodes} double", mesh.total_nodes)
            block(f"CELLS {count} {9 * count}", np.c_[np.full(count, 8), mesh.cell_nodes[:, _CORNERS]], ">i4")
            block(f"CELL_TYPES {count}", np.full(count, _HEXAHEDRON), ">i4")
        block(f"CELL_DATA {count}\nSCALARS conductivity double {columns.shape[1]}\nLOOKUP_TABLE default", columns)
    return path
