"""`DistributedSimulation` on processes of this machine: ``python -m benchmarks.cluster [NAME ...]``."""

import pickle
import time

import distributed
import numpy as np
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks import cases
from benchmarks.harness import main, table


def _simulation(cells, frequencies):
    case = cases.ore_under_valley(cells)
    survey = fdem.Survey([cases.loop_survey(200, 200, f, 50).source_list[0] for f in frequencies])
    return emplug.FDEMSimulation(**{**case.inputs, "survey": survey}), case.sigma


def _client(workers):
    return distributed.Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def _seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def workers(data):
    """Data and a gradient for a new model: the ore body on 48^3 cells at 8 frequencies. The median of five."""

    def seconds(count):
        simulation, sigma = _simulation(48, np.geomspace(30, 3000, 8))
        with _client(count) as client:
            spread = emplug.DistributedSimulation(simulation, client)

            def iteration(model):
                spread.Jtvec(model, 1 / spread.dpred(model))

            return np.median([_seconds(iteration, sigma * factor) for factor in (1, 1.5, 2, 3, 2.5, 1.2)][1:])

    one, two = seconds(1), seconds(2)
    table(["workers of one thread", "time", "gain"], [(1, f"{one:.3g} s", 1), (2, f"{two:.3g} s", f"{one / two:.2f}")])


def overhead(data):
    """What a call costs beside its solves."""
    simulation, sigma = _simulation(48, [100.0])
    simulation.settle(sigma)
    small, model = _simulation(8, np.geomspace(30, 3000, 200))
    with _client(2) as client:
        spread = emplug.DistributedSimulation(small, client)
        spread.dpred(model)
        per_task = np.median([_seconds(spread.dpred, model) for _ in range(5)]) / 200
    rows = [
        ("the simulation, once for each worker", f"{len(pickle.dumps(simulation)) / len(sigma):.0f} bytes a cell"),
        ("a model or a gradient", f"{len(pickle.dumps(sigma)) / len(sigma):.0f} bytes a parameter"),
        ("a task that has nothing to solve", f"{1e3 * per_task:.2g} ms"),
    ]
    table(["what", "cost"], rows)


if __name__ == "__main__":
    main(workers, overhead)
