"""Take an experiment to its data, with a scheme that meets the stepper's tolerance on this earth."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from emplug.errors import AccuracyWarning, InputError
from emplug.interfaces.time_stepper import Schedule, TimeStepper
from emplug.numerics.scheme import Scheme
from emplug.tdem.experiments import SourceColumn, WaveformGroup
from emplug.tdem.source_block import SourceBlock, SteppedSystem

# A tighter scheme may take this many times the solves of the first.
_PATIENCE = 8
# The user's own steps get a warning when they leave this error.
_COARSE = 0.05


class Stepping:
    """A stepper, and the tighter tolerances that it has had to plan for.

    They are never loosened again. The first model must meet the tolerance with a margin, and later ones need not,
    so that a small change of the model does not change the scheme.
    """

    def __init__(self, stepper: TimeStepper, settled: dict[tuple, float]) -> None:
        self._stepper, self._settled = stepper, settled

    def _key(self, experiment: WaveformGroup) -> tuple:
        return repr(self._stepper), experiment.timing

    def scheme(self, experiment: WaveformGroup, schedule: Schedule | None = None) -> Scheme:
        """The scheme in use for an experiment, or an equally tight one for another schedule."""
        tolerance = self._settled.get(self._key(experiment), self._stepper.tolerance)
        return self._plan(schedule or experiment.schedule, tolerance)

    def _plan(self, schedule: Schedule, tolerance: float) -> Scheme:
        scheme = self._stepper.plan(schedule, tolerance)
        if len(scheme.readings) != len(schedule.gates):
            raise InputError(f"{self._stepper.name!r} read {len(scheme.readings)} of {len(schedule.gates)} gates.")
        return scheme

    def data(
        self, system: SteppedSystem, experiment: WaveformGroup, out: np.ndarray, purpose: str
    ) -> tuple[Scheme, float]:
        """Put the data into `out`. Returns the scheme, and its largest estimated error."""
        key, wanted = self._key(experiment), self._stepper.tolerance
        allowed, tolerance = wanted if key in self._settled else 0.8 * wanted, self._settled.get(key, wanted)
        scheme, most = self.scheme(experiment), None
        while True:
            error, gate = 0.0, 0.0
            for block in source_blocks(system, experiment, scheme):
                for column, (data, _, errors) in zip(block.columns, block.data(system, purpose), strict=True):
                    out[column.places] = data
                    error, gate = max(
                        (error, gate), (errors.max(), experiment.schedule.gates[column.gates[errors.argmax()]])
                    )
            if error <= allowed or not scheme.adaptive:
                break
            most = most or _PATIENCE * len(self._plan(experiment.schedule, wanted).stages)
            tighter = self._tighter(experiment.schedule, tolerance, 0.4 * wanted / error, len(scheme.stages), most)
            if tighter is None:
                break
            tolerance, scheme = tighter
        self._settled[key] = tolerance
        self._warn(scheme, error, gate)
        return scheme, float(error)

    def _tighter(
        self, schedule: Schedule, tolerance: float, factor: float, now: int, most: int
    ) -> tuple[float, Scheme] | None:
        """As much of the factor as `most` solves allow, or None if that gives no more solves than there are now."""
        factor = max(factor, 1e-4)
        for power in (1, 0.5, 0.25):
            try:
                scheme = self._plan(schedule, tolerance * factor**power)
            except InputError:
                continue
            if len(scheme.stages) <= most:
                return (tolerance * factor**power, scheme) if len(scheme.stages) > now else None
        return None

    def _warn(self, scheme: Scheme, error: float, gate: float) -> None:
        name, size = self._stepper.name, f"about {100 * error:.2g} %" if error < 0.995 else "100 % or more"
        if not scheme.adaptive and error > max(_COARSE, self._stepper.tolerance):
            message = (
                f"The time steps are too coarse: {name!r} may put the gate at {gate:g} s off by {size}. Take more, "
                "shorter steps before it, or leave time_steps out to have them chosen."
            )
        elif scheme.adaptive and error > self._stepper.tolerance:
            message = (
                f"{name!r} missed its tolerance: the gate at {gate:g} s may be off by {size}. The field has died away "
                "there, as it does in a mesh that is too small. Pad the mesh, or drop that gate."
            )
        else:
            return
        warnings.warn(message, AccuracyWarning, stacklevel=2)


def source_blocks(system: SteppedSystem, experiment: WaveformGroup, scheme: Scheme) -> Iterator[SourceBlock]:
    """In blocks that fit in memory. Columns whose data see gradients need tighter solves, and go apart."""
    for with_gradients in (False, True):
        columns: Sequence[SourceColumn] = [c for c in experiment.columns if c.reads_gradients == with_gradients]
        for some in system.solves.blocks(columns):
            yield SourceBlock(system, experiment.schedule, scheme, some)
