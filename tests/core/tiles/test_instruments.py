"""Each instrument over layers, against empymod and SimPEG's layered simulations."""

import numpy as np
import pytest
from scipy.constants import mu_0
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug.survey.layered_soundings import layered_soundings
from emplug.survey.stage import staged
from tests import airborne
from tests.airborne import GATES, OCTAGON, RAMP, SIGMA, TOPS

UP = np.eye(3)[2]


def tiled_data(survey, origin=(0, 0, 0), **settings):
    mesh, sigma = airborne.layers(origin=origin)
    kind = emplug.TDEMSimulation if isinstance(survey, tdem.Survey) else emplug.FDEMSimulation
    return emplug.TiledSimulation(kind(mesh, survey, sigma=sigma, **settings), checks=0).dpred()


def layered_data(survey):
    return next(layered_soundings(survey, np.zeros(1))).predict(SIGMA, np.diff(TOPS))[0]


@pytest.mark.parametrize(("height", "heading"), [(35, 0), (60, 345), (1, 117)])
@pytest.mark.parametrize("geometry", ["coplanar", "coaxial", "wing-tip", "vertical-coplanar"])
def test_coils_give_empymods_ppm(geometry, height, heading):
    frequencies, separation, place = [400, 40_000], 10.0, np.array([5, -3, height])
    forward = np.array([np.sin(np.radians(heading)), np.cos(np.radians(heading)), 0])
    right = np.cross(forward, UP)
    line, axis, free = {
        "coplanar": (forward, UP, -1),
        "coaxial": (forward, forward, 2),
        "wing-tip": (right, forward, -1),
        "vertical-coplanar": (forward, right, -1),
    }[geometry]
    flux = airborne.dipole_flux(place + separation / 2 * line, axis, place - separation / 2 * line, axis, frequencies)
    expected = (1e6 * flux / (free * mu_0 / (4 * np.pi * separation**3))).view(float)
    instrument = emplug.Instrument([emplug.Coils(frequency, separation, geometry) for frequency in frequencies])
    survey = instrument.survey(place, heading)
    np.testing.assert_allclose(layered_data(survey), expected, rtol=2e-4)
    np.testing.assert_allclose(tiled_data(survey), expected, rtol=0.01)
    assert height < 30 or (instrument.signs * expected > 0).all()


def test_ppm_are_simpegs_own():
    survey = airborne.BIRD.survey([0, 0, 30], 90)
    simpeg = fdem.Simulation1DLayered(survey=survey, thicknesses=np.diff(TOPS), sigma=SIGMA)
    np.testing.assert_allclose(tiled_data(survey), simpeg.dpred(None), rtol=3e-3)


@pytest.mark.parametrize(
    ("height", "settings"),
    [
        (35, {"low_pass": [3e5, (2.1e5, 0.9)]}),
        (35, {"low_pass": [2e5, 2e5], "component": "forward"}),
        (45, {"field": "B", "low_pass": [1e5]}),
        (30, {"gates": [(-5e-4, -3e-4), (1e-6, 4e-6), (4e-6, 7e-6)], "low_pass": [(3e5, 1.0)]}),
        (0, {"loop": [(-20, -20), (20, -20), (20, 20), (-20, 20)], "receiver": (1, 0, 0), "low_pass": [4e5]}),
        (0.4, {"loop": [(-2, -1), (2, -1), (2, 1), (-2, 1)], "receiver": (-9, 0, 0), "low_pass": [4e5]}),
    ],
)
def test_a_repeating_moment_is_the_sum_of_its_harmonics(height, settings):
    usual = {"gates": GATES, "loop": OCTAGON, "receiver": (-13, 1, 2), "base_frequency": 210}
    moment = emplug.Moment(RAMP, **usual | settings)
    # Flying east, the right is south.
    corners = np.c_[moment.loop * [1, -1], np.full(len(moment.loop), max(height, 1e-3))]
    area = np.cross(corners, np.roll(corners, -1, axis=0))[:, 2].sum() / 2
    receiver, along = (
        moment.receiver * [1, -1, 1] + [0, 0, max(height, 1e-3)],
        np.eye(3)[2 * (moment.component == "up")],
    )
    expected = airborne.fourier_series(moment, lambda f: airborne.loop_flux(corners, receiver, along, f) / area)
    survey = emplug.Instrument([moment]).survey([0, 0, height], 90)
    np.testing.assert_allclose(layered_data(survey), expected, rtol=3e-3)
    np.testing.assert_allclose(tiled_data(survey), expected, rtol=0.01)


def test_two_moments_with_gaps_at_map_coordinates_are_each_their_own():
    high = emplug.Moment([(-4e-3, 0), (0, 1), (3e-4, 0)], 3e-4 + 10 * GATES[2:], 10.4, (-13, 0, 2), base_frequency=25)
    both, origin = emplug.Instrument([*airborne.LOOP.parts, high]), np.array([6e5, 5.9e6, 800])
    kept = np.arange(len(both.channels)) % 3 > 0
    expected = np.concatenate([layered_data(emplug.Instrument([part]).survey([0, 0, 40], 20)) for part in both.parts])
    data = tiled_data(both.survey(origin + np.array([0, 0, 40]), 20, kept), origin)
    np.testing.assert_allclose(data, expected[kept], rtol=3e-3)


@pytest.mark.parametrize(
    "waveform", [tdem.sources.StepOffWaveform(), tdem.sources.TriangularWaveform(-2e-3, 0.0, -5e-4)]
)
@pytest.mark.parametrize("kind", ["PointMagneticFluxDensity", "PointMagneticFluxTimeDerivative"])
def test_simpegs_own_receivers_give_its_layered_data(kind, waveform):
    receiver = getattr(tdem.receivers, kind)([[0, 0, 30]], np.geomspace(1e-5, 3e-3, 6), "z")
    survey = tdem.Survey([tdem.sources.CircularLoop([receiver], [0, 0, 30], radius=12, current=3, waveform=waveform)])
    simpeg = tdem.Simulation1DLayered(survey=survey, thicknesses=np.diff(TOPS), sigma=SIGMA)
    np.testing.assert_allclose(tiled_data(survey, t0=-2e-3), simpeg.dpred(None), rtol=5e-3)


def test_the_stage_turns_a_step_off_decay_into_gates():
    with pytest.raises(emplug.InputError, match=r"from 1e-05 to .* by a time stepper"):
        staged(airborne.LOOP.survey([0, 0, 35], 90))
    survey = airborne.LOOP.survey([0, 0, 35], 90, kept=np.arange(7) > 1)
    source, (readings, stage) = survey.source_list[0], staged(survey)
    decay = layered_data(readings)
    assert (len(decay) > 20, source.receiver_list[0].nD) == (True, 5)
    np.testing.assert_allclose(stage @ decay, layered_data(survey), rtol=2e-3)


def test_the_ordinary_simulation_gives_ppm_and_the_secondary_h():
    mesh, sigma = airborne.block()
    ppm, place = airborne.BIRD.survey([5, 5, 30], 90), [(1.0, 5, 30)]
    kinds = fdem.receivers.PointMagneticFluxDensitySecondary, fdem.receivers.PointMagneticFieldSecondary
    plain = fdem.Survey([fdem.sources.MagDipole([kind(place, "z", "imag") for kind in kinds], 900, [9, 5, 30])])
    (b, h), found = (emplug.FDEMSimulation(mesh, survey, sigma=sigma).dpred() for survey in (plain, ppm))
    assert (b / h / mu_0, found[1] * (-1e-7 / 8**3) / (1e6 * b)) == pytest.approx((1, 1), rel=1e-4)


def test_a_total_field_has_the_free_space_one_in_it():
    def survey(kind, module, *times, **settings):
        receivers = [getattr(module.receivers, kind)([[10, 0, 30]], *times, orientation="z")]
        return module.Survey([module.sources.MagDipole(receivers, location=[0, 0, 30], moment=2, **settings)])

    free = -2 * mu_0 / (4 * np.pi * 1e3)
    total, secondary = (
        tiled_data(survey(kind, fdem, frequency=1e4)) for kind in ("PointMagneticField", "PointMagneticFieldSecondary")
    )
    assert mu_0 * (total - secondary) == pytest.approx(free, rel=1e-9, abs=0)
    ramp = tdem.sources.TriangularWaveform(0.0, 2e-2, 1e-2)
    on_time = tiled_data(survey("PointMagneticFluxTimeDerivative", tdem, [5e-3], waveform=ramp))
    assert on_time == pytest.approx(free / 1e-2, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: emplug.Coils(900, 8, "coplaner"), "coplanar"),
        (lambda: emplug.Coils(900, 0), "separation"),
        (lambda: emplug.Moment(RAMP[::-1], GATES), "times increase"),
        (lambda: emplug.Moment(RAMP, GATES[:, ::-1]), "opens and closes"),
        (lambda: emplug.Moment(RAMP, GATES, base_frequency=1000), "one half-cycle"),
        (lambda: emplug.Moment(RAMP, 3 * GATES, base_frequency=210), "next pulse"),
        (lambda: emplug.Moment(RAMP, GATES, low_pass=[-1]), "low-pass"),
        (lambda: emplug.Moment(RAMP, GATES, [(0, 0), (1, 1), (2, 2)]), "no area"),
        (lambda: emplug.Instrument([*airborne.BIRD.parts, *airborne.LOOP.parts]), "not both"),
        (lambda: airborne.BIRD.survey([0, 0, np.nan]), "finite"),
        (
            lambda: emplug.TDEMSimulation(airborne.layers()[0], airborne.LOOP.survey([0, 0, 30]), sigma=1).dpred(),
            "Wrap",
        ),
    ],
)
def test_an_instrument_that_cannot_work_is_refused(make, match):
    with pytest.raises(emplug.InputError, match=match):
        make()
