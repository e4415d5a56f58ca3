"""ModEM's models and covariances."""

import tracemalloc

import numpy as np
import pytest
from discretize import TensorMesh
from hypothesis import given
from hypothesis import strategies as st

import emplug
from tests import models
from tests.core.io.samples import COVARIANCE, MODEL, saved

# East, north and up: three cells of the top layer, one below, and the air above.
POINTS = np.array([[-1500, 600, 5], [-1500, 0, 5], [0, 600, 5], [0, 0, -20], [0, 0, 50]], float)
shapes = st.tuples(*[st.integers(1, 5)] * 3)


def at_points(model, values):
    return values[model.mesh.point2index(POINTS)].tolist()


def test_cells_are_where_the_file_puts_them(tmp_path):
    model = emplug.read_model(saved(tmp_path, MODEL))
    mesh = model.mesh
    assert (mesh.nodes_x.tolist(), mesh.nodes_y.tolist()) == ([-2000, -1000, 2000], [-50, 50, 250, 650])
    assert mesh.nodes_z[:4].tolist() == [-30, 0, 10, 20]
    assert (mesh.nodes_z[-1] > 4000, model.air_layers) == (True, mesh.shape_cells[2] - 2)
    assert at_points(model, 1 / model.conductivity) == pytest.approx([1e8, 13, 21, 123, 1e8])
    written = emplug.write_model(tmp_path / "a.rho", model).read_text().split("\n", 2)
    assert written[1] == "3 2 2 0 LINEAR"
    assert list(map(float, written[2].split())) == pytest.approx(list(map(float, MODEL.split("\n", 2)[2].split())))


@pytest.mark.parametrize(("scale", "value"), [("LOGE", np.log(50)), ("log10", np.log10(50)), ("", 50)])
def test_scales_repeats_and_no_origin(scale, value, tmp_path):
    model = emplug.read_model(saved(tmp_path, f"#\n2 1 2 0 {scale}\n2*10\n3.0D+1\n1\n2\n3*{value}\n{value}"))
    assert model.conductivity[:4] == pytest.approx([0.02] * 4)
    assert (model.mesh.origin.tolist(), model.rotation) == ([-15, -10, -3], 0)


@given(shapes, st.sampled_from(["LINEAR", "LOGE", "LOG10"]), st.floats(-90, 90), st.integers(0, 99))
def test_a_model_returns(tmp_path_factory, shape, scale, rotation, seed):
    rng, (nx, ny, nz) = np.random.default_rng(seed), shape
    mesh = TensorMesh([rng.uniform(1, 1e4, n) for n in (nx, ny, nz + 2)], rng.uniform(-5e6, 5e6, 3))
    heights = rng.integers(1, nz + 1, (nx, ny, 1))
    heights[0, 0] = nz
    sigma = np.where(np.arange(nz + 2) < heights, 10 ** rng.uniform(-5, 1, mesh.shape_cells), 1e-8).ravel("F")
    path = tmp_path_factory.mktemp("modem") / "a.rho"
    back = emplug.read_model(emplug.write_model(path, emplug.MeshModel(mesh, sigma, rotation), scale=scale))
    count = nx * ny * nz
    np.testing.assert_allclose(back.conductivity[:count], sigma[:count], rtol=2e-7)
    np.testing.assert_allclose(back.mesh.cell_centers[:count], mesh.cell_centers[:count], rtol=0, atol=1e-4)
    assert (back.conductivity[count:] == 1e-8).all()
    assert back.rotation == pytest.approx(rotation)
    again = emplug.write_model(path.with_name("b.rho"), back)
    assert again.read_text().split("\n")[:-3] == path.read_text().split("\n")[:-3]


def test_a_model_that_modem_cannot_hold(tmp_path):
    for mesh, columns in ((models.tree_mesh(), 1), (models.tensor_mesh(), 3)):
        with pytest.raises(emplug.InputError, match="isotropic, on a 3D tensor mesh"):
            emplug.write_model(tmp_path / "a.rho", emplug.MeshModel(mesh, models.earth(mesh, columns)))
    assert not list(tmp_path.iterdir())


def test_masks_are_where_the_file_puts_them(tmp_path):
    model, covariance = emplug.read_model(saved(tmp_path, MODEL)), emplug.read_covariance(saved(tmp_path, COVARIANCE))
    assert at_points(model, covariance.on_cells(model)) == [0, 3, 1, 5, 0]
    assert (covariance.smoothing_y.tolist(), covariance.smoothing_x.tolist()) == ([0.2, 0.1], [0.4, 0.3])
    assert (covariance.smoothing_z, covariance.repeats, covariance.exceptions) == (0.5, 2, ((2, 4, 0),))
    lines = emplug.write_covariance(tmp_path / "a.cov", covariance).read_text().split("\n")
    assert [line[:1] for line in lines[:17]] == ["#"] * 16 + [""]
    assert list(map(float, " ".join(lines[16:]).split())) == list(map(float, COVARIANCE.split()[48:]))
    for shape in ((3, 2, 2), (2, 3, 1), (2, 3, 3)):
        with pytest.raises(emplug.InputError, match=r"and the model \(2, 3, 2\)"):
            emplug.ModelCovariance(np.ones(shape)).on_cells(model)


@given(shapes, st.integers(0, 99))
def test_a_covariance_returns(tmp_path_factory, shape, seed):
    rng = np.random.default_rng(seed)
    mask = rng.integers(0, 12, shape)[:, :, np.sort(rng.integers(0, shape[2], shape[2]))]
    old = emplug.ModelCovariance(mask, *rng.random((2, shape[2])).round(6), 0.25, seed, ((1, 2, 0.5),) * (seed % 3))
    new = emplug.read_covariance(emplug.write_covariance(tmp_path_factory.mktemp("modem") / "a.cov", old))
    np.testing.assert_equal({**vars(new), "paths": ()}, vars(old))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL.replace("LINEAR", "LOG2"), "line 2: 'LOG2' is no scale"),
        (MODEL.replace("2 0 L", "2 4 L"), "line 2: .* resistivity codes"),
        (MODEL.replace("3 2 2", "3 -2 2"), "line 2: .* above zero"),
        (MODEL.replace("3 2 2", "3 two 2"), "line 2: give the cells"),
        (MODEL.replace("3 2 2", "2 2 2"), "line 3: it has 3 values"),
        (MODEL.replace("3 2 2", "1000 1000 1000"), "line 2: it asks for 1,000,000,000 cells"),
        (MODEL.replace("10 30", "999999999*10"), "line 5: it has 999,999,999 values"),
        (MODEL.replace("10 30", "10 0"), "line 5: 0 cannot be one of the 2 widths"),
        (MODEL.replace("22 23", "-22 23"), "line 8: -22 cannot be one of the 12 resistivities"),
        (MODEL.replace("22 23", "nan 23"), "line 8: nan cannot"),
        (MODEL.replace("22 23", "22,5 23"), "line 8: a comma"),
        (MODEL.replace("LINEAR", "LOGE"), r"line 7: 1e\+12 cannot"),
        (MODEL[: MODEL.index("121")], "line 10: .* cut short"),
        (MODEL[:-10], "line 12: .* cut short"),
        (MODEL + "1 2 3\n", "line 14: .* have ended"),
        (COVARIANCE.replace("3 2 2", "1000 1000 1000"), "line 18: it asks for"),
        (COVARIANCE.replace("0.3 0.4", "0.3 4"), "line 20: 4 cannot be one of the 2 smoothings"),
        (COVARIANCE.replace("2 9", "2 9 1"), "line 27: it has 3 values"),
        (COVARIANCE.replace("\n2 2\n", "\n2 3\n"), "line 29: 3 cannot be one of the layer numbers"),
        (COVARIANCE[: COVARIANCE.index("\n2 2\n")], "line 28: .* cut short"),
        (COVARIANCE[:-4], "line 31: .* cut short"),
    ],
)
def test_nonsense_gets_its_line_and_takes_no_memory(text, message, tmp_path):
    read = emplug.read_model if text[0] == "#" else emplug.read_covariance
    read(saved(tmp_path, MODEL if text[0] == "#" else COVARIANCE))
    tracemalloc.start()
    try:
        with pytest.raises(emplug.InputError, match=message):
            read(saved(tmp_path, text))
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()
