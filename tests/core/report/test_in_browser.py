"""What Chromium draws from a report. Places are read off the axes' ticks, as a reader would."""

import dataclasses
import os
import shutil
import time

import discretize
import numpy as np
import pytest

from emplug.io.mesh_model import MeshModel
from emplug.plots.report import write_report
from tests.core.report import made_up
from tests.core.report.browser import Browser

pytestmark = pytest.mark.slow
MIDDLE = "(r => [r.x + r.width / 2, r.y + r.height / 2])(e.getBoundingClientRect())"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program or os.name != "posix":
        (pytest.fail if os.environ.get("CI") else pytest.skip)("These tests need chromium on PATH, and a POSIX shell.")
    started = Browser(program, tmp_path_factory.mktemp("profile"))
    yield started
    started.close()


@pytest.fixture
def show(browser, tmp_path):
    """Open a summary's report. By the test's end the page must have logged nothing, and asked only for itself."""
    path = tmp_path / "report.html"
    yield lambda summary: browser.open(write_report(path, summary))
    assert browser.run("/NaN|undefined|Infinity/.exec(document.querySelector('main').innerHTML)") is None
    assert browser.complaints == []
    assert browser.requests == [path.as_uri()]


def reading(browser, figure, axis, forward=np.asarray):
    """The line from a pixel of the window to a value on an axis."""
    ticks = f"{figure} .{axis}-tick"
    values = [float(text.replace("\N{MINUS SIGN}", "-")) for text in browser.each(ticks)]
    pixels = np.array(browser.each(ticks, MIDDLE))[:, "xy".index(axis)]
    return np.poly1d(np.polyfit(pixels, forward(values), 1))


def image(browser, figure):
    """Each pixel's two coordinates in km, and its red, green, blue and opacity."""
    pixels = "e.getContext('2d').getImageData(0, 0, e.width, e.height).data.join()"
    copy = "Object.assign(document.createElement('canvas'), {width: e.width, height: e.height})"
    # Chromium warns when one canvas is read twice, so a copy is read.
    copied = f"((c) => (c.getContext('2d').drawImage(e, 0, 0), c))({copy})"
    [(box, text)] = browser.each(f"{figure} canvas", f"[e.getBoundingClientRect().toJSON(), (e => {pixels})({copied})]")
    colours = np.array(text.split(","), int).reshape(box["height"], box["width"], 4)
    x = reading(browser, figure, "x")(box["x"] + np.arange(box["width"]) + 0.5)
    y = reading(browser, figure, "y")(box["y"] + np.arange(box["height"]) + 0.5)
    return np.stack(np.meshgrid(x, y), axis=-1), colours


def red_places(browser, figure):
    places, colours = image(browser, figure)
    return places[colours[..., 0] > 2 * colours[..., 1] + 20]


def click_at(browser, figure, x, y):
    [corner] = browser.each(figure, "e.getBoundingClientRect().toJSON()")
    browser.click(figure, [(reading(browser, figure, a) - at).roots[0] - corner[a] for a, at in (("x", x), ("y", y))])


def test_the_numbers_shown_are_those_of_python(browser, show):
    made = made_up.summary(distortion={"S0": np.array([[1.1, 0.2], [0.3, 0.9]])})
    show(made)
    observed = made.observed
    assert browser.each("#figure-rms dd")[0] == f"{made_up.rms(made):.2f}"
    by_station = [made_up.rms(made, observed.station == n) for n in range(12)]
    assert browser.each("#station option") == [f"S{n} ({rms:.2f})" for n, rms in enumerate(by_station)]
    facts = dict(zip(browser.each("#facts dt"), browser.each("#facts dd"), strict=True))
    for name in made_up.EVERY:
        assert (
            facts[f"rms of {name}"]
            == f"{made_up.rms(made, (observed.station == 0) & (observed.component == name)):.2f}"
        )
    assert facts["distortion"].split() == ["xx", "1.10", "xy", "0.20", "yx", "0.30", "yy", "0.90"]
    corner = made_up.rms(made, (observed.station == 0) & (observed.frequency == 10))
    assert browser.hover("#by-both canvas", (5, 5)) == f"S0, 0.1 s\nrms {corner:.2f}"
    tops = browser.each("#by-station .marks rect", "e.getBoundingClientRect().y")
    assert reading(browser, "#by-station", "y")(tops) == pytest.approx(by_station, abs=0.06)


def test_curves_show_the_resistivity_and_phase_of_a_half_space(browser, show):
    observed = made_up.survey()
    show(made_up.summary(observed, predicted=observed.value * np.sqrt(2) * np.exp(1j * np.radians(15))))
    first, second = (f"#curves > :nth-child({n})" for n in (1, 2))
    assert browser.each(f"{first} .legend span") == ["Zyx: E north / H east", "Zxy: E east / H north"]
    resistivity, phase = reading(browser, first, "y", np.log10), reading(browser, second, "y")

    def drawn(panel, marks):
        return np.array(browser.each(f"{panel} [data-{marks}]", MIDDLE))

    for name, expected in {"Zxy": 100, "Zyx": 400}.items():
        assert 10 ** resistivity(drawn(first, f"component={name}")[:, 1]) == pytest.approx([expected] * 4, rel=0.03)
        assert 10 ** resistivity(drawn(first, f"predicted={name}")[:, 1]) == pytest.approx([2 * expected], rel=0.03)
        assert phase(drawn(second, f"component={name}")[:, 1]) == pytest.approx([45] * 4, abs=1)
        assert phase(drawn(second, f"predicted={name}")[:, 1]) == pytest.approx([60], abs=1)
    periods = 10 ** reading(browser, first, "x", np.log10)(drawn(first, "component=Zxy")[:, 0])
    assert periods == pytest.approx([100, 10, 1, 0.1], rel=0.03)
    bars = np.array(browser.each(f"{first} .bar", "e.getBBox().height"))
    assert 10 ** (-resistivity[1] * bars) == pytest.approx([(1.05 / 0.95) ** 2] * 8, rel=0.01)


def test_a_station_is_picked_by_map_list_keys_and_chart(browser, show):
    made = made_up.summary()
    show(made)

    def picked():
        assert browser.each("#station", "`S${e.value}`") == browser.each("#station-name")
        return browser.each("#station-name")[0]

    def curves():
        return browser.each("#curves [data-predicted]", "e.getAttribute('d')")

    first = curves()
    click_at(browser, "#map", 6, -5)
    assert picked() == "S3"
    assert curves() != first
    browser.press("ArrowRight")
    assert picked() == "S4"
    browser.set("#station", 0)
    assert curves() == first
    browser.press("ArrowLeft")
    assert picked() == "S11"
    browser.click("#by-both canvas", (5, 5))
    assert picked() == "S0"
    browser.click("#worst-first")
    worst = np.argmax([made_up.rms(made, made.observed.station == n) for n in range(12)])
    assert picked() == f"S{worst}"
    browser.open()
    assert picked() == f"S{worst}"


@pytest.mark.parametrize("make", [made_up.tensor_mesh, made_up.tree_mesh])
def test_a_conductor_is_drawn_warm_in_its_place(browser, show, make):
    show(made_up.summary(model=made_up.planted(make())))
    x, y, z = made_up.CONDUCTOR / 1000
    assert red_places(browser, "#slice-y").size == 0
    click_at(browser, "#slice-z", x, y)
    click_at(browser, "#slice-y", x, z)
    for figure, middle, size in [("z", (x, y), (2, 2)), ("y", (x, z), (2, 1)), ("x", (y, z), (2, 1))]:
        places = red_places(browser, f"#slice-{figure}")
        assert places.mean(axis=0) == pytest.approx(middle, abs=0.06)
        assert np.ptp(places, axis=0) == pytest.approx(size, abs=0.08)
    assert browser.each("#slice-z .label") == ["x, east (km)", "y, north (km)"]
    places, colours = image(browser, "#slice-y")
    assert set(colours[places[..., 1] > 0.05, 3]) == {0}
    assert set(colours[places[..., 1] < -0.05, 3]) == {255}
    for axis in "xyz":
        label = browser.each(f"#at-{axis}")
        browser.set(f"#slider-{axis}", 0)
        assert red_places(browser, f"#slice-{axis}").size == 0
        assert browser.each(f"#at-{axis}") != label
    assert browser.hover("#slice-z canvas").startswith("100 Ω·m")
    browser.set("#highest", 1e5)
    browser.set("#lowest", 100)
    assert red_places(browser, "#slice-z").size == image(browser, "#slice-z")[0].size
    browser.set("#slider-foot", 3)
    assert image(browser, "#slice-y")[0][..., 1].min() == pytest.approx(-1, abs=0.03)


def test_what_the_data_do_not_see_is_grey(browser, show):
    model = made_up.planted(made_up.tensor_mesh())
    show(made_up.summary(model=model, visibility=1.0 * (model.mesh.cell_centers[:, 0] > 0)))

    def saturation():
        places, colours = image(browser, "#slice-z")
        return [np.ptp(colours[side * places[..., 0] > 0.1, :3], axis=1).mean() for side in (-1, 1)]

    west, east = saturation()
    assert west < 25 < 60 < east
    browser.click("#fade")
    assert min(saturation()) > 60


def test_users_text_stays_text(browser, show):
    made = made_up.awkward()
    show(made)
    assert browser.each("title, h1, #status") == [made.title] * 3
    assert browser.each("#notes li") == browser.each("#left-out th") == made_up.AWKWARD
    for n, name in enumerate(made_up.AWKWARD):
        browser.set("#station", n)
        assert browser.each("#station-name") == [name]
        assert browser.hover(f"#map [data-station='{n}']").startswith(f"{name}\n")
    assert browser.each("img, main script, b:not(.slider b)") == []


@pytest.mark.parametrize(
    ("options", "panels"),
    [
        ({"places": [(0, 0, 0)], "when": [1.0], "components": ["Zxy"]}, 2),
        ({"places": [(0, y, 0) for y in range(-4000, 4000, 500)], "components": ["Tzx"]}, 2),
        ({"places": [(0, 0, -900), (9e5, 0, 50)], "components": ["RHOxy", "PHSxy", "PTxx"]}, 3),
        ({"kind": "frequency", "components": ["Ex", "Hz"], "sources": 3}, 4),
        ({"kind": "time", "components": ["dBz/dt"], "when": [-1e-4, 0, 1e-3, 1e-2]}, 1),
    ],
)
def test_unusual_surveys_are_drawn(browser, show, options, panels):
    made = made_up.summary(made_up.survey(**options), history=[], mesh_check=[])
    show(made)
    assert len(browser.each("#curves figure")) == panels
    assert min(browser.each("#curves figure", "e.querySelectorAll('[data-component]').length")) >= 1
    assert len(browser.each("#map [data-station]")) == len(made.observed.names)


def test_sources_come_six_at_a_time_and_negative_data_are_hollow(browser, show):
    show(made_up.summary(made_up.survey(kind="time", components=["dBz/dt"], when=[1e-4, 1e-3, 1e-2], sources=8)))
    assert browser.each("#curves .legend span") == [f"<i>Tx{n}" for n in range(6)]
    browser.set("#sources", "<i>Tx6 to <i>Tx7")
    assert browser.each("#curves .legend span") == ["<i>Tx6", "<i>Tx7"]
    assert browser.each("#curves [data-component]", "e.getAttribute('fill') == '#fff'") == [False, False, True] * 2


def test_a_rotated_anisotropic_model_names_its_directions(browser, show):
    model = made_up.planted(made_up.tensor_mesh())
    show(made_up.summary(model=MeshModel(model.mesh, model.conductivity[:, None] / [1, 1, 10], rotation=30)))
    assert browser.each("#map .label") == ["x, N120°E (km)", "y, N30°E (km)"]
    assert browser.each("#curves .legend span")[0] == "Zyx: E N30°E / H N120°E"
    browser.set("#component", "vertical")
    assert browser.hover("#slice-z canvas").startswith("1000 Ω·m")


def test_a_prediction_that_is_not_finite_and_a_uniform_start_are_drawn(browser, show):
    made = made_up.summary(model=MeshModel(made_up.tensor_mesh(), 0.01))
    show(dataclasses.replace(made, predicted=np.where(made.observed.station == 0, np.nan, made.observed.value)))
    assert browser.each("#station option")[:2] == ["S0 (\N{EN DASH})", "S1 (0.00)"]
    assert browser.each("#lowest, #highest", "e.value") == ["30", "300"]


def test_the_page_fits_a_narrow_window(browser, show):
    show(made_up.summary())
    try:
        browser.resize(420)
        end = time.monotonic() + 20
        while browser.run("document.documentElement.scrollWidth") > 420:
            assert time.monotonic() < end
    finally:
        browser.resize(1320)


def test_a_thousand_stations_over_two_million_cells(browser, show, tmp_path):
    random = np.random.default_rng(0)
    mesh = discretize.TensorMesh([[(100.0, 160)], [(100.0, 160)], [(60.0, 80)]], "CCN")
    observed = made_up.survey(random.uniform(-7000, 7000, (1000, 3)) * [1, 1, 0], np.logspace(-3, 2, 20))
    made = made_up.summary(observed, MeshModel(mesh, 10 ** random.normal(-2, 0.5, mesh.n_cells)))
    show(made)
    assert (tmp_path / "report.html").stat().st_size < 6e6
    browser.press("ArrowLeft")
    assert browser.each("#facts dd")[0] == f"{made_up.rms(made, observed.station == 999):.2f}"
