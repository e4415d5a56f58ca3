"""Maxwell's equations in time. With b = C a and e = -da/dt, Ampere's law is

    S a + M da/dt = j w(t).

A steady current drives e_dc = -grad phi through the ground, so that g = j + M e_dc has no divergence, and its
potential solves S a_dc = g. What e and a add to their steady parts then obeys M du/dt + S u = forcing dw/dt,
with the forcings -g and -M a_dc.
"""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.constants import mu_0
from scipy.sparse.linalg import LinearOperator
from simpeg.electromagnetics.time_domain.sources import StepOffWaveform

import emplug
from emplug import plugin
from emplug.plugin import shapes
from emplug_mfv.dipoles import warn_of_sampling
from emplug_mfv.statics import Charges, Magnetostatics, biot_savart
from emplug_mfv.system import EdgeSystem


class EdgeTransient(plugin.TransientSystem):
    """The unknowns are e or a on the edges."""

    def __init__(self, system: EdgeSystem, solver: plugin.LinearSolver, cache: plugin.Cache) -> None:
        self._system, self._solver, self._cache = system, solver, cache
        self._pencil, self._mesh, self._mass = system.pencil, system.pencil.mesh, system.pencil.edge_mass

    def drive(self, source: Any, unknown: plugin.Unknown) -> plugin.Drive:
        current, potential = self._current(source)
        grounded = len(getattr(shapes.of(source), "electrodes", ())) > 0
        steady = -self._charges.field(current) if grounded else np.zeros_like(current)
        closed, moving = current + self._mass.times(steady), self._mass.jacobian(steady) if grounded else None
        if unknown == "electric field":
            return plugin.Drive(-closed, steady, plugin.chain(self._answer, moving))

        # A gradient in a never decays. It has no curl, but a late potential would be lost in it.
        potential = self._magnetostatics.potential(closed) if potential is None else potential
        potential = potential - self._charges.field(self._mass.times(potential))
        if self._mass.weight.jacobian is None:
            return plugin.Drive(-self._mass.times(potential), potential)
        moved = (
            plugin.chain(self._symmetric(self._magnetostatics.potential), self._closing, moving) if grounded else None
        )
        flux = plugin.total(self._mass.jacobian(potential), plugin.chain(self._pencil.mass, moved))
        size = len(potential)
        changes = plugin.chain(self._answer, flux), plugin.chain(sp.eye_array(2 * size, size, k=-size), moved)
        return plugin.Drive(-self._mass.times(potential), potential, plugin.total(*changes))

    def _current(self, source: Any) -> tuple[np.ndarray, np.ndarray | None]:
        """j, and a_dc if a formula gives it. Both are those of SimPEG's simulations."""
        mesh, shape = self._mesh, shapes.of(source)
        if isinstance(shape, shapes.Wire):
            # With any other waveform, SimPEG too puts the current on the edges.
            stepped = source.srcType == "inductive" and isinstance(source.waveform, StepOffWaveform)
            potential = biot_savart(mesh, shape.points) if stepped else None
            if potential is None:
                return plugin.wire_currents(mesh, shape.points, shape.current), None
            potential, reluctivity = shape.current * potential, 1 / mu_0
        else:
            potential, reluctivity = plugin.free_space.simpeg_potential(mesh, source), 1 / source.mu
        if not np.isfinite(potential).all():
            raise emplug.InputError(f"A {type(source).__name__} touches the centre of an edge. Move it a little.")
        warn_of_sampling(self._pencil, source)
        flux = reluctivity * plugin.InnerProduct(mesh, "faces").diagonal * (mesh.edge_curl @ potential)
        values = self._pencil.face_mass.weight.values
        uniform = values.shape[1] < 6 and np.allclose(values, reluctivity, rtol=1e-9, atol=0)
        return mesh.edge_curl.T @ flux, potential if uniform else None

    @functools.cached_property
    def _charges(self) -> Charges:
        return Charges(self._mesh, self._pencil.mass)

    @property
    def _magnetostatics(self) -> Magnetostatics:
        key = "magnetostatics", hash(self._pencil.face_mass.diagonal.tobytes())
        return self._cache.get(key, lambda: Magnetostatics(self._pencil, self._solver))

    def _symmetric(self, apply: Any) -> LinearOperator:
        return plugin.linear_map((self._pencil.size,) * 2, apply, apply)

    @property
    def _closing(self) -> LinearOperator:
        """From a current to its part without divergence, which returns through the ground."""
        return plugin.linear_map(
            (self._pencil.size,) * 2,
            lambda x: x - self._mass.times(self._charges.field(x)),
            lambda y: y - self._charges.field(self._mass.times(y)),
        )

    @property
    def _answer(self) -> LinearOperator:
        """From a change of a current to those of the forcing and the steady field, as charges move to close it."""
        size = self._pencil.size

        def forward(x: np.ndarray) -> np.ndarray:
            field = self._charges.field(x)
            return np.r_[self._mass.times(field) - x, -field]

        def transpose(y: np.ndarray) -> np.ndarray:
            return self._charges.field(self._mass.times(y[:size]) - y[size:]) - y[:size]

        return plugin.linear_map((2 * size, size), forward, transpose)

    def sampling(self, stations: plugin.Stations) -> sp.csr_array:
        if stations.field in ("e", "j"):
            return self._system.interpolation(stations)
        # With a shift of one, the frequency domain's b is minus the curl.
        flux = plugin.Stations("h" if "h" in stations.field else "b", stations.locations)
        return self._system.sampling(flux, 1 if stations.field.startswith("d") else -1)

    def on_mesh(self, field: str, unknowns: np.ndarray) -> np.ndarray:
        mesh = self._mesh
        if field in ("e", "j"):
            volumes = plugin.InnerProduct(mesh, "edges").diagonal[:, None]
            return unknowns if field == "e" else self._pencil.mass @ unknowns / volumes
        flux = mesh.edge_curl @ (-unknowns if field.startswith("d") else unknowns)
        if "h" not in field:
            return flux
        return self._pencil.face_mass.matrix @ flux / plugin.InnerProduct(mesh, "faces").diagonal[:, None]

    def mass_change(self, change: np.ndarray) -> sp.csr_array:
        weight = self._mass.weight
        values = (weight.jacobian @ change).reshape(weight.values.shape, order="F")
        return plugin.InnerProduct(self._mesh, "edges", plugin.Property(values)).matrix

    def mass_products(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        if self._mass.weight.values.shape[1] == 6:
            left, right = left[self._terms.rows], right[self._terms.columns]
        return np.einsum("ij,ij->i", left, right)

    def mass_gradient(self, products: np.ndarray) -> np.ndarray:
        weight = self._mass.weight
        if weight.values.shape[1] == 6:
            terms = self._terms
            return weight.jacobian.T @ np.bincount(terms.entries, terms.weights * products, weight.values.size)
        jacobian = self._mass.jacobian(products)
        assert jacobian is not None
        return jacobian.T @ np.ones(len(products))

    @functools.cached_property
    def _terms(self) -> "plugin.local.MassTerms":
        return plugin.local.mass_terms(self._mass)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_charges", "_terms")}
