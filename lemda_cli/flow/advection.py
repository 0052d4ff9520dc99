"""The advection of many turbulent flows at once, by matrix products in single precision.

Two thirds of a spectrum are empty, so on a grid of usual size this is several times quicker than FFTs.
"""

import numpy as np

from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array


class BatchedAdvection:
    """A spectrum is (k₂, member, k₁ ≥ 0), of the amplitudes of balanced modes."""

    def __init__(self, modes: Modes, resolution: int) -> None:
        self.modes = modes
        reach = modes.reach[0]
        k1 = np.arange(reach + 1)
        k2 = np.fft.fftfreq(2 * reach + 1, 1 / (2 * reach + 1))
        x = 2 * np.pi * np.arange(resolution) / resolution
        along_y = np.exp(1j * np.outer(x, k2))
        along_x = np.exp(-1j * np.outer(x, k1))
        # Each mode stands for its conjugate too, so the spectrum's entries with k₁ = 0 and k₂ < 0 stay empty.
        self._to_y = np.vstack([along_y * -1j * k2, along_y]).astype(np.complex64)
        self._to_x = np.array([(2 * factor * along_x).view(float).T for factor in (1, -1j * k1)], np.float32)
        self._from_x = (along_x / resolution).view(float).astype(np.float32)
        self._from_y = (along_y.conj().T / resolution).astype(np.complex64)
        first, second = modes.index.T
        length = np.sqrt(modes.magnitude**2 + 1)
        from_vorticity = -length / modes.magnitude**2
        self._to_stream = self.spectrum(1 / length[None])
        of_shear = self.spectrum((first**2 - second**2) * from_vorticity[None])
        of_stretch = self.spectrum(first * second * from_vorticity[None])
        self._of_terms = np.array([of_shear, of_stretch])

    def spectrum(self, amplitudes: Array) -> Array:
        """From (member, mode)."""
        reach = self.modes.reach[0]
        out = np.zeros((2 * reach + 1, len(amplitudes), reach + 1), np.complex64)
        out[self.modes.index[:, 1], :, self.modes.index[:, 0]] = amplitudes.T
        return out

    def amplitudes(self, spectrum: Array) -> Array:
        return spectrum[self.modes.index[:, 1], :, self.modes.index[:, 0]].T

    def __call__(self, spectrum: Array) -> Array:
        """As `Turbulence.advection`."""
        rows, members, columns = spectrum.shape
        in_y = self._to_y @ (spectrum * self._to_stream).reshape(rows, -1)
        fields = in_y.view(np.float32).reshape(2, -1, 2 * columns) @ self._to_x
        u, v = fields  # they become the shear u v and the stretch v² − u², in place
        square = u * u
        u *= v
        v *= v
        v -= square
        in_y = (fields.reshape(-1, fields.shape[-1]) @ self._from_x).view(np.complex64)
        terms = (self._from_y @ in_y.reshape(2, -1, members * columns)).reshape(2, *spectrum.shape)
        terms *= self._of_terms
        return terms[0] + terms[1]
