"""The paper's scheme as written: complex, dense, explicit Euler at a step of 1e-4, in plain NumPy.

It shares no numerical code with lemda. The tests converge to it, and the benchmark is timed against it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.particles.physics import Contacts, Particles
from lemda_cli.util.arrays import Array

STEP = 1e-4
SIDE = 2 * np.pi


def both_halves(values: Array) -> Array:
    return np.concatenate([values, np.conj(values)])


class Spectrum:
    """Every mode together with its conjugate, which comes in the second half."""

    def __init__(self, flow: StochasticFlow) -> None:
        self.k = np.concatenate([flow.modes.wavenumber, -flow.modes.wavenumber])
        self.r = both_halves(flow.modes.eigenvector)
        self.rate, self.forcing, self.noise = map(both_halves, (flow.rate, flow.forcing, flow.noise))
        self.variance = self.noise**2 / (-2 * self.rate.real)

    def matrix(self, positions: Array) -> Array:
        waves = np.exp(1j * (positions @ self.k.T))
        return np.vstack([waves * self.r[:, 0], waves * self.r[:, 1]])

    def velocity(self, amplitude: Array, positions: Array) -> Array:
        return (np.exp(1j * (positions @ self.k.T)) @ (amplitude[:, None] * self.r)).real


def contact_forces(positions: Array, velocities: Array, contacts: Contacts) -> Array:
    i, j = KDTree(positions % SIDE % SIDE, boxsize=SIDE).query_pairs(2 * contacts.radius, output_type="ndarray").T
    apart = (positions[j] - positions[i] + SIDE / 2) % SIDE - SIDE / 2
    distance = np.linalg.norm(apart, axis=1, keepdims=True)
    normal = apart / distance
    tangent = normal[:, ::-1] * [-1, 1]
    chord = np.sqrt(np.maximum(4 * contacts.radius**2 - distance**2, 0))
    push = chord * contacts.young_modulus * (distance - 2 * contacts.radius)
    slip = np.sum((velocities[j] - velocities[i]) * tangent, axis=1, keepdims=True)
    rub = np.clip(chord * contacts.shear_modulus * slip, contacts.friction * push, -contacts.friction * push)
    forces = np.zeros_like(positions)
    np.add.at(forces, i, push * normal + rub * tangent)
    np.add.at(forces, j, -(push * normal + rub * tangent))
    return forces


@dataclass
class Truth:
    spectrum: Spectrum
    particles: Particles
    amplitude: Array
    positions: Array
    velocities: Array
    rng: np.random.Generator

    def step(self) -> None:
        spectrum = self.spectrum
        particles = self.particles
        rng = self.rng
        force = particles.drag * (spectrum.velocity(self.amplitude, self.positions) - self.velocities)
        if particles.contacts:
            force += contact_forces(self.positions, self.velocities, particles.contacts)
        shake = particles.position_noise * np.sqrt(STEP) * rng.standard_normal(self.positions.shape)
        self.positions = self.positions + STEP * self.velocities + shake
        self.velocities = self.velocities + STEP * force
        kick = both_halves(rng.standard_normal((len(self.amplitude) // 2, 2)) @ [1, 1j]) * np.sqrt(STEP / 2)
        self.amplitude = self.amplitude + STEP * (spectrum.rate * self.amplitude + spectrum.forcing)
        self.amplitude += spectrum.noise * kick


@dataclass
class Conditional:
    """The closed-form filter of dZ = (F_Z + A U) dt + σ dW and dU = (F_U + Λ U) dt + Σ dW."""

    mean: Array
    covariance: Array

    def step(self, dynamics: Array, forcing: Array, noise: Array, seen: Array, change: Array, sigma: float) -> None:
        """`change` is dZ − F_Z dt, and `noise` the diagonal of Σ."""
        gain = self.covariance @ seen.conj().T / sigma**2
        spreading = dynamics @ self.covariance + self.covariance @ dynamics.conj().T + np.diag(noise**2)
        self.mean = self.mean + STEP * (forcing + dynamics @ self.mean) + gain @ (change - STEP * seen @ self.mean)
        self.covariance = self.covariance + STEP * (spreading - gain @ (seen @ self.covariance))


class LagrangianFilter:
    """The state is every tracer's velocity, then the modes."""

    def __init__(self, spectrum: Spectrum, particles: Particles, velocity_noise: float = 0.0) -> None:
        self.spectrum = spectrum
        self.particles = particles
        self.size = 2 * particles.count
        variance = np.concatenate([np.zeros(self.size), spectrum.variance]).astype(complex)
        self.state = Conditional(np.zeros_like(variance), np.diag(variance))
        self.dynamics = np.diag(np.concatenate([np.full(self.size, -particles.drag), spectrum.rate]))
        self.noise = np.concatenate([np.full(self.size, velocity_noise), spectrum.noise])
        self.seen = np.eye(self.size, len(variance), dtype=complex)

    def step(self, before: Array, after: Array, known_flow: Array | None = None) -> None:
        drag = self.particles.drag
        self.dynamics[: self.size, self.size :] = drag * self.spectrum.matrix(before)
        pulled = np.zeros(self.size) if known_flow is None else drag * known_flow.T.ravel()
        forcing = np.concatenate([pulled, self.spectrum.forcing])
        moved = (after - before).T.ravel()
        self.state.step(self.dynamics, forcing, self.noise, self.seen, moved, self.particles.position_noise)


class EulerianFilter:
    """Cell momenta from finite-difference velocities, a centred flux, and the modes at the cell centres."""

    def __init__(self, spectrum: Spectrum, drag: float, cells: int, momentum_noise: float) -> None:
        self.spectrum = spectrum
        self.drag = drag
        self.cells = cells
        self.sigma = momentum_noise
        centres = (np.arange(cells) + 0.5) * SIDE / cells
        self.basis = spectrum.matrix(np.stack(np.meshgrid(centres, centres, indexing="ij"), axis=-1).reshape(-1, 2))
        self.state = Conditional(np.zeros(len(spectrum.k), complex), np.diag(spectrum.variance).astype(complex))
        self.earlier: Array | None = None

    def _moments(self, positions: Array, velocities: Array) -> Array:
        """Density, both momenta, and the flux <ρ v ⊗ v> as xx, xy, yx, yy."""
        i, j = (positions % SIDE * self.cells / SIDE).astype(int).T % self.cells
        u, v = velocities.T
        sums = [np.bincount(i * self.cells + j, w, self.cells**2) for w in (None, u, v, u * u, u * v, u * v, v * v)]
        return np.reshape(sums, (7, self.cells, self.cells)) * self.cells**2 / len(positions)

    def step(self, before: Array, after: Array) -> None:
        earlier = self.earlier
        self.earlier = self._moments(before, (after - before) / STEP)
        if earlier is None:
            return
        flux_x = earlier[3:5]
        flux_y = earlier[5:7]
        width = 2 * SIDE / self.cells
        outflow = np.roll(flux_x, -1, 1) - np.roll(flux_x, 1, 1) + np.roll(flux_y, -1, 2) - np.roll(flux_y, 1, 2)
        change = self.earlier[1:3] - earlier[1:3] + STEP * (outflow / width + self.drag * earlier[1:3])
        seen = self.drag * np.tile(earlier[0].ravel(), 2)[:, None] * self.basis
        spectrum = self.spectrum
        self.state.step(np.diag(spectrum.rate), spectrum.forcing, spectrum.noise, seen, change.ravel(), self.sigma)
