"""The suite of upscalers."""

import numpy as np
from discretize import TensorMesh

import emplug
from emplug import tensors
from emplug.testing.suite import Suite, check_adjoint, check_derivative, require, require_close


class UpscalerSuite(Suite):
    """Set `meshes` to a fine and a coarse mesh that the method takes."""

    interface = emplug.Upscaler
    meshes = TensorMesh([[(10, 4)]] * 3, "CCN"), TensorMesh([[(20, 2)]] * 3, "CCN")

    def _upscale(self, sigma: np.ndarray) -> np.ndarray:
        return self.instance.upscale(self.meshes[0], sigma.reshape(-1, 1), self.meshes[1]).conductivity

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

    def test_the_derivative_and_its_adjoint_if_there_is_one(self) -> None:
        jacobian = self.instance.jacobian(self.meshes[0], self._model[:, None], self.meshes[1])
        if jacobian is not None:
            check_derivative(lambda sigma: self._upscale(sigma).ravel("F"), jacobian.dot, self._model)
            check_adjoint(jacobian.dot, jacobian.T.dot, self._model.size)
