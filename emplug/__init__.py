"""Fast, pluggable 3D electromagnetic simulations for SimPEG.

These are the names that a user needs. Those for writing a method or a file format are in `emplug.plugin`.
"""

from typing import TYPE_CHECKING, Any

from emplug import moved
from emplug import plugin as plugin
from emplug.namespace import Namespace

__version__ = "0.1.0"

if TYPE_CHECKING:
    from emplug import testing as testing
    from emplug.composite.distributed import DistributedSimulation as DistributedSimulation
    from emplug.composite.tiles.simulation import TiledSimulation as TiledSimulation
    from emplug.design.arrays import design_inversion_mesh as design_inversion_mesh
    from emplug.design.earth import Box as Box
    from emplug.design.earth import Earth as Earth
    from emplug.design.meshes import design_mesh as design_mesh
    from emplug.errors import AccuracyWarning as AccuracyWarning
    from emplug.errors import ConvergenceError as ConvergenceError
    from emplug.errors import EmplugError as EmplugError
    from emplug.errors import IncompatibleMethodsError as IncompatibleMethodsError
    from emplug.errors import InputError as InputError
    from emplug.errors import InputWarning as InputWarning
    from emplug.errors import InsufficientMemoryError as InsufficientMemoryError
    from emplug.errors import PluginWarning as PluginWarning
    from emplug.fdem.simulation import FDEMSimulation as FDEMSimulation
    from emplug.interfaces.registry import available as available
    from emplug.interfaces.registry import create as create
    from emplug.interfaces.registry import register as register
    from emplug.interfaces.registry import unregister as unregister
    from emplug.interfaces.upscaler import Upscaling as Upscaling
    from emplug.inversion.invert import invert as invert
    from emplug.inversion.layered_start import invert_layers as invert_layers
    from emplug.inversion.result import InversionResult as InversionResult
    from emplug.io.airborne.preparation import prepare_lines as prepare_lines
    from emplug.io.airborne.survey import AirborneSurvey as AirborneSurvey
    from emplug.io.field_survey import FieldSurvey as FieldSurvey
    from emplug.io.logs.reading import read_well_log as read_well_log
    from emplug.io.mesh_model import MeshModel as MeshModel
    from emplug.io.mesh_model import ModelCovariance as ModelCovariance
    from emplug.io.models import read_covariance as read_covariance
    from emplug.io.models import read_mesh as read_mesh
    from emplug.io.models import read_model as read_model
    from emplug.io.models import write_covariance as write_covariance
    from emplug.io.models import write_model as write_model
    from emplug.io.soundings import prepare_soundings as prepare_soundings
    from emplug.io.surveys import read_survey as read_survey
    from emplug.io.surveys import write_survey as write_survey
    from emplug.nsem.simulation import NSEMSimulation as NSEMSimulation
    from emplug.plugin import *  # noqa: F403
    from emplug.runtime import threads as threads
    from emplug.runtime.report import Report as Report
    from emplug.survey.gates import GatedReceiver as GatedReceiver
    from emplug.survey.instruments import Coils as Coils
    from emplug.survey.instruments import Instrument as Instrument
    from emplug.survey.instruments import Moment as Moment
    from emplug.tdem.simulation import TDEMSimulation as TDEMSimulation
    from emplug.upscaling import UpscaleMap as UpscaleMap
    from emplug.upscaling import upscale as upscale
    from emplug.upscaling import upscale_with_misfit as upscale_with_misfit
else:
    _NAMES = Namespace(__name__)
    del _NAMES.homes["*"]
    # `from emplug import *` has always given the authors' names too.
    __all__ = sorted({*_NAMES.homes, *moved.AUTHORS_NAMES, "plugin"})

    def __getattr__(name: str) -> Any:
        globals()[name] = _NAMES.load(name) if name in _NAMES.homes else moved.old_name(name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted([*_NAMES.homes, "plugin", "__version__"])


moved.install()
