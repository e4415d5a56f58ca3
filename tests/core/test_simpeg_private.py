"""SimPEG still has the private names that emplug leans on, and only one module uses them."""

import ast
from pathlib import Path

import numpy as np
import pytest
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import natural_source as nsem
from simpeg.electromagnetics import time_domain as tdem

from emplug import simpeg_private
from tests import models

ROOT, MESH = Path(__file__).parents[2], models.tensor_mesh(2)
NAMES = {
    "simulation": "_act_map_names _sigma _rho _mu _mui _sigmaMap _rhoMap _muMap _muiMap _permittivity _solver "
    "_formulation _clear_on_sigma_update _clear_on_rho_update _clear_on_mu_update _clear_on_mui_update",
    "fields": "_fields _nC _MeSigmaDeriv _MfMuiDeriv _edgeCurl _MeSigma _MfMui _MeI _MfI _eSecondary _bSecondary",
    "simulation in time": "_fieldType",
    "fields in time": "_aliasFields _TLoc _getField",
    "wire": "_Mejs _fields_per_source _uid",
    "wire on faces": "_Mfjs",
    "loop": "_loop _srcFct",
    "dipole in time": "_dipole _aSrc",
    "raw": "_s_e _s_m",
    "wave": "_sigma_primary",
}


@pytest.fixture(scope="module")
def owners():
    """SimPEG's own objects, after the calls that make them keep something."""
    wire, on_faces = (
        fdem.sources.LineCurrent([], 1.0, points) for points in (models.WIRE, np.eye(3)[[0]] * [[0], [50]] + 7)
    )
    loop, dipole = (
        fdem.sources.CircularLoop([], 1.0, location=np.ones(3)),
        tdem.sources.MagDipole([], location=np.ones(3)),
    )
    simulation = models.simpeg_simulation(MESH, fdem.Survey([wire]), sigmaMap=maps.IdentityMap(MESH))
    simulation.model = np.ones(MESH.n_cells)
    in_time = tdem.Simulation3DMagneticFluxDensity(
        MESH, tdem.Survey([dipole]), sigma=1.0, time_steps=[1.0], solver=simulation.solver
    )
    wire.s_e(simulation), loop.bPrimary(simulation), dipole.bInitial(in_time)
    on_faces.Mfjs(simulation)
    return {
        "simulation": simulation,
        "fields": simulation.fieldsPair(simulation),
        "simulation in time": in_time,
        "fields in time": in_time.fieldsPair(in_time),
        "wire": wire,
        "wire on faces": on_faces,
        "loop": loop,
        "dipole in time": dipole,
        "raw": fdem.sources.RawVec([], 1.0, np.ones(3), np.ones(3)),
        "wave": nsem.sources.PlanewaveXYPrimary([], 1.0),
    }


@pytest.mark.parametrize("owner", NAMES)
def test_simpeg_has_them(owner, owners):
    assert [name for name in NAMES[owner].split() if not hasattr(owners[owner], name)] == []


def private_names(file, with_own=False):
    """Those that a file reads, sets, defines or spells out; on `self` only if asked."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Attribute) and (with_own or ast.unparse(node.value) != "self"):
            yield node.attr
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value.isidentifier():
            yield node.value
        elif with_own and isinstance(node, ast.FunctionDef):
            yield node.name


def test_the_list_is_whole_and_no_other_module_uses_it():
    home, listed = Path(simpeg_private.__file__), {name for names in NAMES.values() for name in names.split()}
    assert {name for name in private_names(home, True) if name[0] == "_" and name[1:2].isalpha()} <= listed | {
        "_clear_on_",
        "_update",
    }
    others = [file for folder in ("emplug", "plugins") for file in (ROOT / folder).rglob("*.py") if file != home]
    assert {str(file): found for file in others if (found := listed & set(private_names(file)))} == {}
