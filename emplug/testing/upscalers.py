"""The suite of upscalers."""

from unittest import SkipTest

import numpy as np
from discretize import TensorMesh

import emplug
from emplug import plugin
from emplug.numerics import tensors
from emplug.testing.suite import Suite, check_adjoint, check_derivative, require, require_close


class UpscalerSuite(Suite):
    """Set `meshes` to a fine and a coarse mesh that the method takes, and `anisotropic` to False for a method
    whose result is meant to be isotropic."""

    interface = plugin.Upscaler
    meshes = TensorMesh([[(10, 4)]] * 3, "CCN"), TensorMesh([[(20, 2)]] * 3, "CCN")
    anisotropic = True

    def _upscale(self, sigma: np.ndarray) -> np.ndarray:
        return self.instance.upscale(self.meshes[0], sigma.reshape(len(sigma), -1), self.meshes[1]).conductivity

    @property
    def _model(self) -> np.ndarray:
        return np.random.default_rng(0).uniform(1, 3, self.meshes[0].n_cells)

    def test_the_result_is_shaped_and_positive_definite(self) -> None:
        coarse, count = self._upscale(self._model / 100), self.meshes[1].n_cells
        require(
            coarse.shape in [(count, n) for n in (1, 3, 6)], f"The shape is {coarse.shape}, not ({count}, 1, 3 or 6)."
        )
        require((tensors.eigenvalues(coarse) > 0).all(), "A coarse conductivity is not positive definite.")

    def test_a_constant_stays(self) -> None:
        values = tensors.eigenvalues(self._upscale(np.full(self.meshes[0].n_cells, 0.02)))
        require_close(values, np.full(values.shape, 0.02), 1e-4, "A uniform earth")

    def test_a_constant_tensor_stays_or_is_refused(self) -> None:
        if not self.anisotropic:
            raise SkipTest("The result is meant to be isotropic.")
        taken = 0
        for tensor in ([20, 20, 5], [20, 10, 5], [20, 10, 5, 3, -2, 1]):
            fine = np.tile(tensor, (self.meshes[0].n_cells, 1)) / 1e3
            try:
                coarse = tensors.with_components(self._upscale(fine), 6)
            except emplug.InputError:
                continue
            expected = tensors.with_components(fine[:1], 6).repeat(len(coarse), axis=0)
            require_close(coarse, expected, 1e-4, "A uniform anisotropic earth")
            taken += 1
        if not taken:
            raise SkipTest("Every anisotropic earth is refused.")

    def test_a_conductor_stays_in_its_cell(self) -> None:
        """In the second and the third cell, which no mirror or exchange of axes leaves both in place."""
        if self.meshes[1].n_cells < 2:
            raise SkipTest("The coarse mesh has only one cell.")
        shares = plugin.volume_shares(*self.meshes)
        for cell in range(self.meshes[1].n_cells)[1:3]:
            inside = shares[[cell]].toarray().ravel() > 0
            found = tensors.eigenvalues(self._upscale(np.where(inside, 0.1, 0.01))).sum(axis=1).argmax()
            require(found == cell, f"A conductor in coarse cell {cell} comes out in cell {found}.")

    def test_the_derivative_and_its_adjoint_if_there_is_one(self) -> None:
        jacobian = self.instance.jacobian(self.meshes[0], self._model[:, None], self.meshes[1])
        if jacobian is None:
            raise SkipTest("The method has no `jacobian`.")
        check_derivative(lambda sigma: self._upscale(sigma).ravel("F"), jacobian.dot, self._model)
        check_adjoint(jacobian.dot, jacobian.T.dot, self._model.size)
