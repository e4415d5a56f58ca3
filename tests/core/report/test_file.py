"""What the report's file holds, read without a browser."""

import base64
import dataclasses
import html.parser
import json
import re
import zlib

import discretize
import numpy as np
import pytest

from emplug.errors import InputError
from emplug.io.mesh_model import MeshModel
from emplug.plots.report import text, volume, write_report
from tests.core.report import made_up


def unpacked(value):
    if "packed" not in value:
        return value
    kind = np.dtype(f"<{value['packed']}")
    planes = np.frombuffer(zlib.decompress(base64.b64decode(value["bytes"])), np.uint8)
    return np.frombuffer(planes.reshape(kind.itemsize, -1).T.tobytes(), kind)


class Written(html.parser.HTMLParser):
    def __init__(self, folder, summary):
        super().__init__()
        self.tags, self.texts = [], []
        self.source = write_report(folder / "report.html", summary).read_text(encoding="utf-8")
        self.feed(self.source)
        self.content = json.loads(re.search(r'id="content">(.*?)</script>', self.source)[1], object_hook=unpacked)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.append(data)

    def after(self, label, count=1):
        return self.texts[self.texts.index(label) + 1 :][:count]

    def resistivity(self, component=0):
        """The grid's cell centres, and the resistivity there with NaN for air."""
        grid = self.content["volume"]
        mesh = discretize.TensorMesh(list(map(np.diff, grid["edges"])), [edges[0] for edges in grid["edges"]])
        codes = grid["components"][component]["codes"].astype(float)
        return mesh.cell_centers, np.where(codes > 0, 10 ** (grid["lowest"] + (codes - 1) * grid["step"]), np.nan)


def test_the_verdict_and_the_misfits_are_the_plain_rms(tmp_path):
    made = made_up.summary()
    page, observed = Written(tmp_path, made), made.observed
    assert page.after("Plain rms", 2) == [f"{made_up.rms(made):.2f}", "target 1.20, start 18.00"]
    assert page.after("Run time") == ["2 min 5 s"]
    assert "576 data" in page.texts
    misfit = page.content["misfit"]
    stations, bands = (
        [column == value for value in np.unique(column)] for column in (observed.station, observed.frequency)
    )
    assert misfit["byStation"] == pytest.approx([made_up.rms(made, station) for station in stations])
    assert misfit["byBand"] == pytest.approx([made_up.rms(made, band) for band in bands])
    assert misfit["byBoth"] == pytest.approx([made_up.rms(made, s & b) for s in stations for b in bands])


@pytest.mark.parametrize(
    ("kind", "components", "squares"),
    [("time", ["dBz/dt"], 9), ("frequency", ["Ex"], 9 / 2), ("magnetotelluric", ["RHOxy", "Zxy"], 18 / 3)],
)
def test_a_real_quantity_is_one_datum(tmp_path, kind, components, squares):
    observed = made_up.survey(kind=kind, components=components)
    page = Written(tmp_path, made_up.summary(observed, predicted=observed.value + 3 * observed.error))
    assert page.after("Plain rms") == [f"{np.sqrt(squares):.2f}"]


def test_a_wild_value_heads_the_worst_fits(tmp_path):
    made = made_up.summary()
    observed = made.observed
    wild = (observed.station == 7) & (observed.frequency == 0.1) & (observed.component == "Tzy")
    made = dataclasses.replace(made, observed=observed.replace(value=np.where(wild, 37, observed.value)))
    assert Written(tmp_path, made).after("share of the misfit", 3) == ["S7", "10", "Tzy"]


def test_many_frequencies_are_joined_into_bands(tmp_path):
    made = made_up.summary(made_up.survey(when=np.logspace(-3, 3, 96)))
    misfit = Written(tmp_path, made).content["misfit"]
    assert misfit["joined"]
    assert misfit["byBand"].size == 32
    assert misfit["byBand"][0] == pytest.approx(made_up.rms(made, made.observed.frequency < 0.0014))


def test_users_text_adds_no_element(tmp_path):
    page = Written(tmp_path, made_up.awkward())
    plain = Written(tmp_path, made_up.summary(notes=["a"]))
    assert set(page.tags) == set(plain.tags)
    assert [page.tags.count(tag) for tag in ("script", "b")] == [plain.tags.count(tag) for tag in ("script", "b")]
    assert page.content["stations"]["names"] == made_up.AWKWARD
    for name in made_up.AWKWARD:
        assert {name, f"{name}.{name}", f"[{name}]"} <= set(page.texts)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_the_page_names_no_other_file(tmp_path):
    source = Written(tmp_path, made_up.summary()).source
    assert set(re.findall(r'(?:href|src)="([^#][^"]*)"', source)) == {"data:,"}
    assert set(re.findall(r"https?://[^\s\"]+", source)) == {"http://www.w3.org/2000/svg"}


def test_tables_take_their_columns_from_all_rows_and_settings_keep_their_digits(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_ROWS", 2)
    rows = [{"where": "S1", "why": "empty"}, {"why": "wild", "periods": np.array([0.123456, 2])}, {"why": "third"}]
    page = Written(tmp_path, made_up.summary(left_out=rows, settings={"a": {"b": 38.123456789, "c": [{"d": True}]}}))
    assert page.after("where", 7) == ["why", "periods", "S1", "empty", "wild", "0.1235, 2", "Rows not shown: 1."]
    assert page.after("a.b", 3) == ["38.123456789", "a.c", "[{d = true}]"]


@pytest.mark.parametrize("most", [volume.MOST_CELLS, 3000])
@pytest.mark.parametrize("make", [made_up.tensor_mesh, made_up.tree_mesh])
def test_the_grid_holds_the_model_under_the_array(tmp_path, monkeypatch, make, most):
    monkeypatch.setattr(volume, "MOST_CELLS", most)
    mesh = make()
    x, y, z = mesh.cell_centers.T
    logs = x / 2e4 - y / 4e4 + z / 1e4 if most == 3000 else np.random.default_rng(0).uniform(-1, 4, mesh.n_cells)
    air = z > -0.1 * x
    page = Written(tmp_path, made_up.summary(model=MeshModel(mesh, np.where(air, 1e-8, 10**-logs))))
    centres, found = page.resistivity()
    cells = mesh.point2index(centres + 1)
    assert found == pytest.approx(np.where(air, np.nan, 10**logs)[cells], rel=0.025, nan_ok=True)
    assert np.isnan(found).any()
    assert found.size <= most
    assert page.content["volume"]["sampled"] == (most == 3000)
    assert page.content["volume"]["frame"] == [[-7200, 7200], [-6200, 6200]]


@pytest.mark.parametrize(
    ("factors", "names"),
    [
        ([1, 1, 1], ["isotropic"]),
        ([1, 1, 4], ["horizontal", "vertical"]),
        ([1, 2, 4], ["along x", "along y", "vertical"]),
    ],
)
def test_components_that_differ_are_kept(tmp_path, factors, names):
    model = made_up.planted(made_up.tensor_mesh())
    page = Written(tmp_path, made_up.summary(model=model.replace(conductivity=model.conductivity[:, None] / factors)))
    assert [component["name"] for component in page.content["volume"]["components"]] == names
    assert np.nanmax(page.resistivity(-1)[1]) == pytest.approx(100 * factors[-1])


def test_a_usual_array_stays_small_even_if_nothing_compresses(tmp_path):
    random = np.random.default_rng(0)
    mesh = discretize.TensorMesh([[(200.0, 64)], [(200.0, 64)], [(100.0, 50)]], "CCN")
    observed = made_up.survey(random.uniform(-6000, 6000, (60, 3)) * [1, 1, 0], np.logspace(-3, 2, 20))
    model = MeshModel(mesh, 10 ** random.uniform(-4, 0, mesh.n_cells))
    made = made_up.summary(observed, model, visibility=random.random(mesh.n_cells))
    assert write_report(tmp_path / "report.html", made).stat().st_size < 1e6


def test_a_failed_write_leaves_the_old_report(tmp_path, monkeypatch):
    path = write_report(tmp_path / "report.html", made_up.summary())
    old = path.read_bytes()

    def full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_report(path, made_up.summary(title="Another"))
    assert path.read_bytes() == old
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("changes", "need"),
    [
        ({"predicted": np.zeros(3)}, "each of its 288 data"),
        ({"visibility": np.ones(3)}, "`visibility`"),
        ({"target": np.nan}, "`target`"),
        ({"distortion": {"S0": np.ones(3)}}, "`distortion`"),
        ({"observed": made_up.survey().replace(error=None)}, "an error"),
        ({"observed": made_up.survey().replace(locations=None)}, "x, y and z"),
    ],
)
def test_a_summary_that_does_not_fit_together_is_refused(changes, need):
    with pytest.raises(InputError, match=need):
        dataclasses.replace(made_up.summary(), **changes)
