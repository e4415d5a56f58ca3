import numpy as np
import pytest
from simpeg import maps
from simpeg.electromagnetics import time_domain as tdem

import emplug
from tests import models, transients
from tests.transients import MESH, RATES, Rx, Src

SIGMA = 30 * models.earth(MESH, air=1e-9)


def simulate(gates=(1e-4, 3e-4), waveform=None, source=None, **inputs):
    source = source or Src.MagDipole(transients.receivers(RATES[:1], gates), location=[25, 25, 3], waveform=waveform)
    return emplug.TDEMSimulation(MESH, tdem.Survey([source]), **{"sigma": SIGMA, **inputs})


@pytest.mark.parametrize(
    ("inputs", "match"),
    [
        ({"time_steps": [(1e-5, 20)]}, "Receiver 0 .* gate at 0.0003 s, past the last step's end at 0.0002 s"),
        ({"t0": 2e-4}, "gate at 0.0001 s, before the first step"),
        ({"gates": [np.nan]}, "NaN"),
        ({"time_steps": [1e-4, 0.0, 1e-3]}, "Time step 1 is 0 s"),
        ({"time_steps": [(-1e-5, 3), (1e-3, 2)]}, "Time step 0 is -1e-05 s"),
        ({"waveform": Src.TrapezoidWaveform([-2e-3, -1e-3], [-1e-4, 0])}, "starts at -0.002 s, before the simulation"),
        ({"waveform": Src.RampOffWaveform(-1e-4, 0.0)}, "starts at -0.0001 s, before the simulation"),
        ({"waveform": Src.RawWaveform(waveform_function=lambda t: 1.0 * (t < 1e-5))}, "has_initial_fields=True"),
        ({"t0": 1e-5}, "StepOffWaveform starts at 0 s, before the simulation"),
        ({"waveform": Src.RawWaveform(waveform_function=lambda t: np.nan)}, "NaN"),
        ({"source": Src.MagDipole([], location=[0, 0, 9e3])}, "Source 0 .* outside the mesh"),
        ({"source": Src.MagDipole([Rx.PointElectricField([9e3, 0, 0], [1e-3])])}, "Receiver 0 .* outside the mesh"),
        ({"source": Src.LineCurrent([], transients.WIRE, srcType="inductive")}, "not closed"),
        ({"source": Src.BaseTDEMSrc([])}, "not supported in the time domain"),
        ({"stepper": "bdf3"}, "Did you mean 'bdf"),
        ({"muMap": maps.ExpMap()}, "cannot invert for permeability"),
    ],
)
def test_refused_when_the_simulation_is_built(inputs, match):
    with pytest.raises(emplug.InputError, match=match):
        simulate(**inputs)


def test_mixes_that_cannot_work():
    with pytest.raises(emplug.IncompatibleMethodsError, match="'hankel' cannot work with 'bdf2'"):
        simulate(primary="hankel", stepper="bdf2")
    with pytest.raises(emplug.IncompatibleMethodsError, match="cannot meet a `tolerance`"):
        simulate(basis=emplug.create("msfv", tolerance=0.01))


@pytest.mark.parametrize("stepper", ["backward-euler", "bdf2", "bdf4"])
def test_coarse_steps_warn(stepper):
    with pytest.warns(emplug.AccuracyWarning, match="time steps are too coarse.* may put the gate at"):
        simulate(stepper=stepper, time_steps=[(4e-5, 20)]).dpred()


@pytest.mark.filterwarnings("error")
def test_fine_steps_and_a_large_mesh_do_not():
    assert simulate(stepper="bdf2", time_steps=[(4e-6, 80)]).dpred().all()


def test_small_mesh_warns():
    with pytest.warns(emplug.AccuracyWarning, match="mesh is too small.* Pad it to"):
        simulate(gates=[1e-2, 0.2]).dpred()
