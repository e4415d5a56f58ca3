"""The numbers in `emplug.testing.references`, from empymod and emg3d: ``python -m benchmarks.conformance``."""

import empymod
import numpy as np

from emplug.testing.suite import buried_cells, half_space, small_mesh, wire_survey

_WIRE = wire_survey().source_list[0]
_STATIONS = _WIRE.receiver_list[0].locations


def layered():
    """Ex and Hy over the half-space, shaped (field, station). empymod's z points down, so y is turned too."""
    turned = np.array([1, -1, -1])
    wire, earth = (_WIRE.location * turned).T.ravel(), {"depth": [0], "res": [1e6, 50], "epermH": [0, 0]}
    settings = {"freqtime": _WIRE.frequency, "srcpts": 21, "strength": 1, "epermV": [0, 0], "verb": 1, **earth}
    return np.array(
        [
            [
                empymod.bipole(wire, [*(station * turned), azimuth, 0], mrec=magnetic, **settings)
                for station in _STATIONS
            ]
            for azimuth, magnetic in ((0, False), (-90, True))
        ]
    )


def box_effect(split):
    """What the box adds to those fields. Most of the mesh's error is the same without the box, and cancels."""
    import emg3d

    mesh = small_mesh(split)
    grid, source = emg3d.TensorMesh(mesh.h, mesh.origin), emg3d.TxElectricWire(_WIRE.location)

    def fields(sigma):
        model = emg3d.Model(grid, sigma, mapping="Conductivity")
        e = emg3d.solve_source(model, source, _WIRE.frequency, tol=1e-6, verb=0)
        h = emg3d.get_magnetic_field(model, e)
        # emg3d takes curl E = +iw mu H, so its H has the other sign.
        return np.array([e.get_receiver((*_STATIONS.T, 0, 0)), -h.get_receiver((*_STATIONS.T, 90, 0))])

    return fields(np.where(buried_cells(mesh), 0.1, half_space(mesh))) - fields(half_space(mesh))


if __name__ == "__main__":
    np.set_printoptions(precision=5)
    print("half-space", layered(), sep="\n", flush=True)
    for split in (4, 8):
        print(f"box, {8 * split} cells along each axis", box_effect(split), sep="\n", flush=True)
