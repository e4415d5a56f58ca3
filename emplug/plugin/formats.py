"""What the author of a file format needs: the four kinds, what they read into, and readers of untidy text."""

from emplug.interfaces.formats import CovarianceFormat, FileFormat, MeshFormat, ModelFormat, SurveyFormat
from emplug.io.airborne.table import LineTable
from emplug.io.columns import NamedColumns
from emplug.io.field_survey import FieldSurvey
from emplug.io.mesh_model import MeshModel, ModelCovariance
from emplug.io.tables import read_text

__all__ = [
    "CovarianceFormat",
    "FieldSurvey",
    "FileFormat",
    "LineTable",
    "MeshFormat",
    "MeshModel",
    "ModelCovariance",
    "ModelFormat",
    "NamedColumns",
    "SurveyFormat",
    "read_text",
]
