"""The same data from emg3d and from SimPEG's direct solver."""

import numpy as np
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

from benchmarks.cases import Case


def emg3d_data(case: Case, **settings) -> tuple[np.ndarray, dict]:
    """Data of a one-wire case from emg3d, and its iteration counts."""
    import emg3d

    grid = emg3d.TensorMesh(case.mesh.h, case.mesh.origin)
    columns = case.sigma.reshape(case.mesh.n_cells, -1, order="F")
    vertical = columns[:, 2] if columns.shape[1] == 3 else None
    model = emg3d.Model(grid, columns[:, 0], property_z=vertical, mapping="Conductivity")
    (source,) = case.survey.source_list
    wire = emg3d.TxElectricWire(source.location, strength=source.current)
    current = emg3d.get_source_field(grid, wire, source.frequency)
    field, info = emg3d.solve(model, current, return_info=True, verb=-1, **settings)

    receiver = source.receiver_list[0]
    if isinstance(receiver, fdem.receivers.PointElectricField):
        values = field.get_receiver((*receiver.locations.T, 0, 0), method="linear")
    else:
        magnetic = emg3d.get_magnetic_field(model, field)
        # Read upwards, emg3d's magnetic field has the opposite sign to SimPEG's.
        values = -4e-7 * np.pi * magnetic.get_receiver((*receiver.locations.T, 0, 90), method="linear")
    details = {"converged": info["exit"] == 0, "cycles": int(info["it_mg"])}
    return np.r_[values.real, values.imag], details


def simpeg_data(case: Case) -> tuple[np.ndarray, dict]:
    """Data from SimPEG with Pardiso, told that the matrix is symmetric. Needs pydiso."""
    from pymatsolver import Pardiso

    simulation = fdem.Simulation3DElectricField(
        **case.inputs, solver=Pardiso, solver_opts={"is_symmetric": True}, forward_only=True
    )
    return simulation.dpred(case.sigma), {"converged": True}


def simpeg_transient(case: Case, time_steps: list) -> np.ndarray:
    """Data from SimPEG's backward Euler with Pardiso, in its faster formulation. Needs pydiso."""
    from pymatsolver import Pardiso

    options = {"is_symmetric": True, "is_positive_definite": True}
    # SimPEG takes steps that differ by less than its threshold for equal, and these are tens of nanoseconds.
    simulation = tdem.Simulation3DElectricField(
        **case.inputs, time_steps=time_steps, solver=Pardiso, solver_opts=options, dt_threshold=1e-12
    )
    return simulation.dpred(case.sigma)
