"""COMMEMI 3D-2 against EM3DANI's model and responses."""

import numpy as np
import pytest

import emplug
from emplug.examples import commemi

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")]
FREQUENCIES = [1e-4, 1e-2, 1.0, 100.0]
# Cells are 1 km wide, and each code interpolates across a block's side in its own way.
CLEAR = abs(commemi.STATIONS[:, [1]] - [-2e4, 0, 2e4]).min(axis=1) > 500


def test_commemi_model_is_the_published_one(published_data):
    text = (published_data / "commemi_3d2" / "commemi3d2.mod").read_text()
    theirs = np.array(text.split("sigma:")[1].split("Origin")[0].split(), float).reshape(36, 58, 36)
    mesh = commemi.build_mesh()
    np.testing.assert_allclose(commemi.conductivity(mesh).reshape(43, 58, 36)[35::-1], theirs)
    np.testing.assert_allclose(mesh.h[2][35::-1], np.array(text.split("NZ:")[1].split()[1:37], float))


def misfits(folder, frequency, block_factor=1.0):
    """At each station and in both modes: the relative difference in resistivity, and that in phase in degrees."""
    text = (folder / "commemi_3d2" / "commemi3d2_RhoPhs.resp").read_text().split("Data Block")[1]
    theirs = np.loadtxt(text.splitlines()[1:])[:, 4:8].reshape(4, -1, 4)[FREQUENCIES.index(frequency)].T
    sigma = commemi.conductivity(mesh := commemi.build_mesh())
    sigma[sigma == 1] *= block_factor
    ours = (
        emplug.NSEMSimulation(mesh, commemi.survey([frequency]), sigma=sigma, surface="ampere").dpred().reshape(4, -1)
    )
    # EM3DANI gives two decimals, and its z points down, which turns the phases by 180 degrees.
    beyond_rounding = np.maximum(abs(ours[::2] - theirs[::2]) - 0.005, 0)
    return beyond_rounding / ours[::2], abs((ours[1::2] - theirs[1::2]) % 360 - 180)


@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_responses_are_the_published_ones(published_data, frequency):
    resistivity, phase = misfits(published_data, frequency)
    assert np.median(resistivity) < 0.001
    assert np.median(phase) < 0.05
    assert resistivity[:, CLEAR].max() < 0.01
    assert phase[:, CLEAR].max() < 0.1


def test_a_block_that_is_five_per_cent_off_is_seen(published_data):
    assert misfits(published_data, 1.0, 1.05)[0][:, CLEAR].max() > 0.01
