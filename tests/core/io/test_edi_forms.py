"""An EDI file gives one tensor, whatever form, unit or sign it is written in."""

import numpy as np
import pytest

import emplug

OHMS = 4e-4 * np.pi
Z, T = np.array([[2 + 1j, 30 + 40j], [-20 - 10j, -3 - 1j]]), np.array([0.1 + 0.05j, -0.3j])  # x north, z down
EXPECTED = {"Zxx": Z[1, 1] * OHMS, "Zxy": Z[1, 0] * OHMS, "Zyx": Z[0, 1] * OHMS, "Zyy": Z[0, 0] * OHMS}
TIPPERS = {"Tzx": -T[1], "Tzy": -T[0]}


def read(folder, body, info="", channels="HX HY EX EY"):
    lines = [
        ">HEAD",
        "DATAID=a",
        "LAT=50",
        "LONG=10",
        ">INFO",
        info,
        ">=DEFINEMEAS",
        "REFLAT=50",
        "REFLONG=10",
        "UNITS=M",
    ]
    for n, kind in enumerate(channels.split(), 1):
        lines.append(
            f">{'E' if kind[0] == 'E' else 'H'}MEAS ID={n}.001 CHTYPE={kind} X=0 Y=0 AZM={90 * (kind[-1] == 'Y')}"
        )
    (folder / "a.edi").write_text("\n".join([*lines, body, ">END\n"]))
    survey = emplug.read_survey(folder / "a.edi")
    own = survey.frequency == 10
    return [
        dict(zip(survey.component[own].tolist(), column[own], strict=True)) for column in (survey.value, survey.error)
    ]


def section(blocks):
    """The frequencies rise, which is not the usual order. Only the values at 10 Hz are the ones given."""
    rows = [f">{name} //2\n {1.1 * value:.9e} {value:.9e}" for name, value in blocks.items()]
    return "\n".join([">=MTSECT", "NFREQ=2", ">FREQ //2\n 1 10", *rows])


def impedances(z):
    entries = [(f"Z{a}{b}", z[i, j]) for i, a in enumerate("XY") for j, b in enumerate("XY")]
    return section(
        {
            name + end: x
            for name, v in entries
            for end, x in (("R", v.real), ("I", v.imag), (".VAR", 1e-4 * abs(v) ** 2))
        }
    )


@pytest.mark.parametrize(
    ("z", "info"),
    [
        (Z, "transfer_function.units = millivolts_per_kilometer_per_nanotesla\ntransfer_function.sign_convention = +"),
        (Z.conj(), "transfer_function.sign_convention = -"),
        (Z.conj(), r"SIGNCONVENTION=exp(- i\omega t)"),
        (Z * OHMS, "transfer_function.units = ohms"),
        (Z * 1e3, "UNITS=[V/m]/[T]"),
    ],
)
def test_a_stated_unit_and_sign_are_converted(tmp_path, z, info):
    values, errors = read(tmp_path, impedances(z), info)
    assert values == pytest.approx(EXPECTED)
    assert errors["Zyx"] == pytest.approx(0.5 * OHMS)


@pytest.mark.parametrize(
    ("info", "match"),
    [
        ("transfer_function.units = furlongs", "furlongs"),
        ("UNITS=ohm\nUNITS=mV/km/nT", "two units"),
        ("exp(-iwt)", "sign_convention"),
    ],
)
def test_a_doubtful_convention_is_refused(tmp_path, info, match):
    with pytest.raises(emplug.InputError, match=match):
        read(tmp_path, impedances(Z), info)


@pytest.mark.parametrize(
    ("xy", "yx", "sign"), [(45, 30, 1), (45, -150, 1), (100, 210, 1), (-100, -30, -1), (-45, 150, -1)]
)
def test_phases_keep_their_quadrants(tmp_path, xy, yx, sign):
    blocks = {
        "RHOXY": 100,
        "RHOXY.ERR": 10,
        "PHSXY": xy,
        "PHSXY.ERR": 1,
        "RHOYX": 4,
        "RHOYX.ERR": 0.1,
        "PHSYX": yx,
        "PHSYX.ERR": 3,
    }
    values, errors = read(tmp_path, section(blocks), "sign_convention=-" * (sign < 0))
    sizes = np.sqrt(np.array([100, 4]) * 2 * np.pi * 10 * 4e-7 * np.pi)
    phases = np.exp(1j * np.radians([sign * xy, -150]))
    assert values == pytest.approx(dict(zip(("Zyx", "Zxy"), sizes * phases, strict=True)))
    assert [errors["Zyx"], errors["Zxy"]] == pytest.approx(sizes * [0.05, np.radians(3)])


def spectra(channels, noise, count=4000):
    rng = np.random.default_rng(0)
    h, wrong, more = (rng.standard_normal((2, count)) + 1j * rng.standard_normal((2, count)) for _ in range(3))
    series = {
        "HZ": T @ h,
        **dict(
            zip(
                ("HX", "HY", "EX", "EY", "RX", "RY"), [*(h + noise * wrong), *(Z @ h), *(h + noise * more)], strict=True
            )
        ),
    }
    rows = np.array([series[kind] for kind in channels.split()])
    cross, size = rows @ rows.conj().T / count, len(rows)
    numbers = "\n".join(" ".join(f"{x:.12e}" for x in row) for row in np.tril(cross.real) - np.triu(cross.imag, 1))
    listed = "\n".join(f"{n + 1}.001" for n in range(size))
    head = f">=SPECTRASECT\nNCHAN={size}\nNFREQ=1\n//{size}\n{listed}"
    return f"{head}\n>SPECTRA FREQ=10 ROTSPEC=0 AVGT={count} //{size**2}\n{numbers}"


@pytest.mark.parametrize("channels", ["HX HY HZ EX EY", "HX HY EX EY", "EX EY HX HY HZ", "HY EY HX EX RX RY"])
def test_spectra_in_any_order(tmp_path, channels):
    assert read(tmp_path, spectra(channels, 0), channels=channels)[0] == pytest.approx(
        EXPECTED | (TIPPERS if "HZ" in channels else {})
    )


def test_a_remote_reference_removes_the_bias_of_noise_within_its_errors(tmp_path):
    (local, _), (remote, errors) = (
        read(tmp_path, spectra(own, 0.5), channels=own) for own in ("HX HY EX EY", "HX HY EX EY RX RY")
    )
    assert local["Zyx"] == pytest.approx(EXPECTED["Zyx"] / 1.25, rel=0.03)
    misses = np.array([abs(remote[name] - value) / errors[name] for name, value in EXPECTED.items()])
    assert 0.3 < misses.max() < 3
