"""Read and write models, meshes and covariances in any registered format."""

import dataclasses
from pathlib import Path
from typing import Any

from emplug.errors import InputError
from emplug.interfaces.formats import CovarianceFormat, MeshFormat, ModelFormat
from emplug.io import dispatch
from emplug.io.dispatch import FileName
from emplug.io.mesh_model import MeshModel, ModelCovariance


def read_model(path: FileName, format: str | None = None, **options: Any) -> MeshModel:
    """Read a model with its mesh.

    Parameters
    ----------
    path : path
    format : str, optional
        ``"modem"``, ``"ubc"`` or a plugin's. Without it, the file's content tells.
    **options
        Those of the format. A UBC model needs ``holds``, and its ``mesh`` unless that lies beside it as ``.msh``.

    Returns
    -------
    MeshModel
        In S/m and metres, with x east, y north and z up. A ModEM model gets the air that its file leaves out.
    """
    return _noting(path, dispatch.read(ModelFormat, MeshModel, path, format, options))


def write_model(path: FileName, model: MeshModel, format: str | None = None, **options: Any) -> Path:
    """Write a model, whole or not at all, and never over a file that it was read from.

    Parameters
    ----------
    path : path
    model : MeshModel
        Such as ``emplug.MeshModel(mesh, sigma)``.
    format : str, optional
        ``"modem"``, ``"ubc"``, ``"vtk"`` or a plugin's. Without it, the suffix tells: ``.rho``, ``.con`` or ``.vtk``.
        A UBC model's mesh goes beside it as ``.msh``.
    **options
        Those of the format, such as ModEM's ``scale``.

    Returns
    -------
    pathlib.Path
    """
    if not isinstance(model, MeshModel):
        raise InputError(f"A {type(model).__name__} is no model. Give emplug.MeshModel(mesh, conductivity).")
    return dispatch.write(ModelFormat, path, model, format, options, model.paths)


def read_mesh(path: FileName, format: str | None = None, **options: Any) -> Any:
    """Read a mesh.

    Parameters
    ----------
    path : path
    format : str, optional
        ``"ubc"``, ``"modem"`` (a model's mesh, with its air) or a plugin's. Without it, the file's content tells.
    **options
        Those of the format.

    Returns
    -------
    discretize.TensorMesh or discretize.TreeMesh
    """
    from discretize.base import BaseMesh

    return dispatch.read(MeshFormat, BaseMesh, path, format, options)


def read_covariance(path: FileName, format: str | None = None, **options: Any) -> ModelCovariance:
    """Read an inversion's masks and smoothing.

    Parameters
    ----------
    path : path
    format : str, optional
        ``"modem"`` or a plugin's. Without it, the file's content tells.
    **options
        Those of the format.

    Returns
    -------
    ModelCovariance
        Its ``on_cells(model)`` gives a mask for each cell of a model.
    """
    return _noting(path, dispatch.read(CovarianceFormat, ModelCovariance, path, format, options))


def write_covariance(path: FileName, covariance: ModelCovariance, format: str | None = None, **options: Any) -> Path:
    """Write masks and smoothing, whole or not at all, and never over the file that they were read from.

    Parameters
    ----------
    path : path
    covariance : ModelCovariance
    format : str, optional
        ``"modem"`` or a plugin's. Without it, the suffix tells: ``.cov``.
    **options
        Those of the format.

    Returns
    -------
    pathlib.Path
    """
    if not isinstance(covariance, ModelCovariance):
        raise InputError(f"A {type(covariance).__name__} is no covariance. Give emplug.ModelCovariance(mask).")
    return dispatch.write(CovarianceFormat, path, covariance, format, options, covariance.paths)


def _noting(path: FileName, content: Any) -> Any:
    return dataclasses.replace(content, paths=(Path(path).expanduser().absolute(), *content.paths))
