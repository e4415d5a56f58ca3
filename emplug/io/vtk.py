"""A model as a VTK file, for ParaView. discretize's writer needs the whole of VTK."""

import io
from pathlib import Path

import numpy as np

from emplug.interfaces.formats import ModelFormat
from emplug.io.mesh_model import MeshModel

# VTK's hexahedron, whose corners go round each face.
_HEXAHEDRON, _CORNERS = 12, [0, 1, 3, 2, 4, 5, 7, 6]


class VtkModel(ModelFormat):
    """A rectilinear grid, or an OcTree's cells one by one."""

    name = "vtk"
    summary = "VTK's legacy binary format, for ParaView."
    suffixes = (".vtk",)

    def write(self, path: Path, content: MeshModel) -> dict[Path, bytes]:
        from discretize import TensorMesh

        mesh, file = content.mesh, io.BytesIO()
        count, columns = mesh.n_cells, content.conductivity.reshape(mesh.n_cells, -1)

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
        return {path: file.getvalue()}
