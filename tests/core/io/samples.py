"""Small ModEM files, written by hand in ModEM's own axes and order."""

import numpy as np

STATIONS = {"A1": "44.5 -110.5 1000.0 -250.0 0.0", "B2": "44.6 -110.4 -500.0 750.0 -20.0"}
Z = np.array([[2 + 1j, 30 + 40j], [-20 - 10j, -3 - 1j]])  # mV/km/nT, x north, exp(+iwt)
T = np.array([0.1 + 0.02j, -0.3 + 0.05j])  # z down


def block(kind, values, units="[]", sign="+", orientation=0, azimuths="", reference=""):
    """The same values at two stations and two periods, each with an error of 0.5."""
    lines = ["# title", "# Period(s) Code", f"> {kind}", rf"> exp({sign}i\omega t)", f"> {units}", f"> {orientation}"]
    lines += ["> 44.55 -110.45", "> 2 2"]
    for name, place in STATIONS.items():
        for period in (0.1, 10.0):
            for component, value in values.items():
                parts = (value.real, value.imag) if np.iscomplexobj(value) else (value,)
                numbers = " ".join(f"{part:.8E}" for part in (*parts, 0.5))
                lines.append(f"{period} {name} {place} {reference} {component} {numbers} {azimuths}".rstrip())
    return "\n".join(lines) + "\n"


def impedances(z=Z, units="[mV/km]/[nT]", **header):
    return block("Full_Impedance", dict(zip(("ZXX", "ZXY", "ZYX", "ZYY"), z.ravel(), strict=True)), units, **header)


def tippers(t=T, **header):
    return block("Full_Vertical_Components", {"TX": t[0], "TY": t[1]}, **header)


# Three cells to the north, two to the east and two down. The north-western column has air on top.
MODEL = """# title
3 2 2 0 LINEAR
100 200 400
1000 3000
10 30

1e12 12 13
21 22 23

111 112 113
121 122 123
-50.000 -2000.000 -10.000
0.0
"""
COVARIANCE = (
    "| text |\n" * 16
    + """
3 2 2
0.1 0.2
0.3 0.4
0.5
2
1
2 4 0.0
1 1
0 1
2 9
3 4
2 2
1 1
1 1
1 5
"""
)


def saved(folder, text, name="file.txt"):
    (folder / name).write_text(text)
    return folder / name
