"""The plugin that registers emplug's own formats."""

from emplug.interfaces.formats import FileFormat
from emplug.interfaces.registry import hookimpl
from emplug.io.airborne.delimited import LineColumns
from emplug.io.airborne.gdf2 import AsegGdf2
from emplug.io.airborne.xyz import AarhusXyz, GeosoftXyz
from emplug.io.data_table import DataTable
from emplug.io.edi import EdiSurvey
from emplug.io.emtf import EmtfSurvey
from emplug.io.modem.covariance import ModemCovariance
from emplug.io.modem.data import ModemData
from emplug.io.modem.model import ModemMesh, ModemModel
from emplug.io.ubc import UbcMesh, UbcModel
from emplug.io.vtk import VtkModel


@hookimpl
def emplug_formats() -> list[type[FileFormat]]:
    surveys: list[type[FileFormat]] = [EdiSurvey, EmtfSurvey, ModemData, DataTable]
    surveys += [GeosoftXyz, AarhusXyz, AsegGdf2, LineColumns]
    return [*surveys, ModemModel, UbcModel, VtkModel, UbcMesh, ModemMesh, ModemCovariance]
