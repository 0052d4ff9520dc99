"""A set of Fourier modes on a periodic rectangle."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lemda_cli.util.arrays import Array, as_real
from lemda_cli.util.errors import LemdaError, require

SQUARE = (2 * np.pi, 2 * np.pi)
_OF_WIND = 3  # added to the branches of a wind, where it joins a current
_BRANCHES = 3  # of one field
# A field's name labels its scores and its group in results.h5.
_TAKEN = (
    *("wind", "background", "truth", "posterior", "model", "scores", "snapshots", "tracks", "readings", "diagnostics"),
    *("forecast", "time", "wavenumber", "branch", "eigenvector", "domain", "map", "estimate", "holdout", "drifters"),
    *("all", "large", "small", "centres", "fourier", "limit", "mode", "part", "component", "snapshot", "x", "y"),
    *("state", "fix", "frame", "history", "particle", "floe", "lead", "round", "draw", "flow"),
)


@dataclass(frozen=True, eq=False)
class Modes:
    """u(x) = Σ 2 Re(û r exp(i k·x)), with one mode for each conjugate pair.

    The two background velocities (U, V) form one mode with k = 0 and û = (U + iV) / √2.
    """

    index: Array  # (mode, 2) whole waves across the domain
    branch: Array  # (mode,) 0 for balanced, ±1 for inertia-gravity
    eigenvector: Array  # (mode, 2) complex
    domain: tuple[float, float] = SQUARE
    hidden: tuple[tuple[str, Modes], ...] = ()  # the named fields that drag nothing: see `with_fields`

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, chosen: Array) -> Modes:
        return Modes(self.index[chosen], self.branch[chosen], self.eigenvector[chosen], self.domain)

    @cached_property
    def wavenumber(self) -> Array:
        return self.index * (2 * np.pi / np.array(self.domain))

    @cached_property
    def magnitude(self) -> Array:
        return np.hypot(*self.wavenumber.T)

    @cached_property
    def weight(self) -> Array:
        """|r|²: a mode adds 2 |r|² |û|² to the mean squared speed."""
        return np.sum(np.abs(self.eigenvector) ** 2, axis=1)

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The largest index along x and along y."""
        along_x, along_y = np.abs(self.index).max(axis=0)
        return int(along_x), int(along_y)

    @cached_property
    def turning(self) -> Modes:
        """The same amplitudes, giving half the vorticity in place of u, and 0 for v. The wind turns nothing."""
        k1, k2 = self.wavenumber.T
        r1, r2 = self.eigenvector.T
        half_vorticity = np.where(self.branch > 1, 0, 0.5j * (k1 * r2 - k2 * r1))
        return Modes(self.index, self.branch, np.stack([half_vorticity, 0 * r1], axis=1), self.domain)

    @cached_property
    def same_field(self) -> Array:
        """(2 mode, 2 mode): 1 where two real amplitudes give one field, as a current's and a wind's may."""
        _, field = np.unique(np.c_[self.index, as_real(self.eigenvector)], axis=0, return_inverse=True)
        return np.kron(field[:, None] == field, np.eye(2))

    @property
    def has_wind(self) -> bool:
        return bool((self.branch > 1).any())

    @property
    def has_waves(self) -> bool:
        return bool((np.abs(self.branch) == 1).any())

    def find(self, index: tuple[int, int]) -> int:
        """The balanced mode nearest to `index` or to its conjugate."""
        miss = np.minimum(*(np.abs(self.index - sign * np.array(index)).sum(axis=1) for sign in (1, -1)))
        return int(np.argmin(np.where(self.branch == 0, miss, np.inf)))

    def locate(self, k: list[int], key: str) -> tuple[int, int]:
        """The balanced mode with this index, and −1 if it is kept as its conjugate. `key` is what named it."""
        n = self.find((k[0], k[1]))
        sign = 1 if list(self.index[n]) == k else -1
        require(
            list(sign * self.index[n]) == k, f"{key} names k={k}, which this flow lacks. Raise flow.kmax or change k."
        )
        return n, sign

    def joined(self, more: Modes) -> Modes:
        index = np.vstack([self.index, more.index])
        eigenvector = np.vstack([self.eigenvector, more.eigenvector])
        return Modes(index, np.concatenate([self.branch, more.branch]), eigenvector, self.domain)

    def under(self, wind: Modes) -> Modes:
        """These, then the wind's on branches of their own."""
        require(np.allclose(wind.domain, self.domain), "The wind and the flow need the same domain. Change the wind's.")
        return self.joined(Modes(wind.index, wind.branch + _OF_WIND, wind.eigenvector, self.domain))

    def with_fields(self, **fields: Modes) -> Modes:
        """These, then the modes of each named field that drags nothing, such as a deeper layer.

        Here such a mode has the eigenvector 0, so `design` still gives what particles feel. `field` has its own.
        """
        whole = self
        for name, modes in fields.items():
            is_free = re.fullmatch("[a-z][a-z0-9]*", name) and name not in (*_TAKEN, *dict(whole.hidden))
            require(is_free, f"A field cannot be called {name}. Choose another word in lower case, such as deep.")
            is_plain = isinstance(modes, Modes) and not modes.hidden and np.allclose(modes.domain, self.domain)
            require(is_plain, f"The field {name} needs Modes of one field, on the flow's domain.")
            modes.refuse_repeats()
            branch = modes.branch + _OF_WIND + _BRANCHES * (1 + len(whole.hidden))
            unfelt = Modes(modes.index, branch, 0 * modes.eigenvector, self.domain)
            whole = replace(whole.joined(unfelt), hidden=(*whole.hidden, (name, modes)))
        return whole

    @cached_property
    def surface(self) -> Modes:
        """The leading modes, which the particles feel."""
        return self[np.arange(len(self) - sum(len(modes) for _, modes in self.hidden))] if self.hidden else self

    @property
    def field_names(self) -> list[str]:
        """The surface's is ""."""
        return ["", *dict(self.hidden)]

    def field(self, name: str) -> tuple[slice, Modes]:
        """Where a field's amplitudes lie among these, and its own modes."""
        start = 0
        for known, modes in [("", self.surface), *self.hidden]:
            if known == name:
                return slice(start, start + len(modes)), modes
            start += len(modes)
        raise LemdaError(f"The flow has no field {name}. It has {', '.join(dict(self.hidden)) or 'only the surface'}.")

    def places_in(self, name: str, part: Modes) -> Array:
        """Where each mode of a part of one field lies among these."""
        rows, modes = self.field(name)
        return rows.start + modes.places_of(part)

    def refuse_repeats(self) -> None:
        """Scores and variances take the modes of a branch to be orthogonal."""
        k1, k2 = self.index.T
        sign = np.where((k1 < 0) | ((k1 == 0) & (k2 < 0)), -1, 1)  # a conjugate is the same mode
        names, counts = np.unique(np.c_[k1, k2, self.branch] * sign[:, None], axis=0, return_counts=True)
        if (counts > 1).any():
            raise LemdaError(
                f"The flow has k={names[counts.argmax(), :2].tolist()} twice on one branch. Keep one of the two. "
                "For a second field on the same wavenumbers, use modes.with_fields(deep=modes)."
            )

    def places_of(self, part: Modes) -> Array:
        """Where each mode of `part` lies among these."""
        place = {(*index, branch): n for n, (index, branch) in enumerate(zip(self.index.tolist(), self.branch))}
        return np.array([place[(*index, branch)] for index, branch in zip(part.index.tolist(), part.branch)])

    def phases(self, positions: Array) -> Array:
        """(point, mode): exp(−i k·x)."""
        along = []
        for x, period, index, k in zip(positions.T, self.domain, self.index.T, self.reach):
            powers = np.ones((2 * k + 1, len(x)), complex)
            powers[1 : k + 1] = np.exp(x * (-2j * np.pi / period))
            np.cumprod(powers[: k + 1], axis=0, out=powers[: k + 1])
            powers[k + 1 :] = powers[k:0:-1].conj()
            along.append(powers.take(index, axis=0))
        return np.ascontiguousarray((along[0] * along[1]).T)

    def waves(self, positions: Array) -> Array:
        """(2, point, mode) complex, such that a velocity component is Re(conj(waves) @ û)."""
        return np.multiply(self.phases(positions), 2 * self.eigenvector.T.conj()[:, None, :], order="C")

    def design(self, positions: Array) -> Array:
        """Φ, (2 point, 2 mode): the real state to all u and then all v at `positions`."""
        return as_real(self.waves(positions)).reshape(2 * len(positions), 2 * len(self))


def half_plane(along_x: int, along_y: int) -> Array:
    """One index of each conjugate pair in the box, without the origin."""
    first, second = np.meshgrid(np.arange(along_x + 1), np.arange(-along_y, along_y + 1), indexing="ij")
    keep = (first > 0) | (second > 0)
    return np.stack([first[keep], second[keep]], axis=1)


def balanced_modes(
    kmax: int | tuple[int, int], domain: tuple[float, float] = SQUARE, background: bool = False
) -> Modes:
    """Non-divergent modes with r = (−i k₂, i k₁) / √(|k|² + 1), the background mode last.

    Args:
        kmax: The most whole waves across the domain: one count, or one for x and one for y.
        domain: The sides of the periodic rectangle.
        background: Whether the uniform flow is a mode too.
    """
    require(np.min(kmax) >= 0 and np.max(kmax) >= 1, f"kmax={kmax} leaves no modes. Make it 1 or more.")
    index = half_plane(*(kmax if isinstance(kmax, tuple) else (kmax, kmax)))
    k1, k2 = (index * (2 * np.pi / np.array(domain))).T
    eigenvector = np.stack([-1j * k2, 1j * k1], axis=1) / np.sqrt(k1**2 + k2**2 + 1)[:, None]
    if background:
        index = np.vstack([index, [[0, 0]]])
        eigenvector = np.vstack([eigenvector, np.array([[1, -1j]]) / np.sqrt(2)])
    return Modes(index, np.zeros(len(index), int), eigenvector, domain)


def shell_around(modes: Modes, width: int) -> Modes:
    """The balanced modes within `width` wavenumbers beyond the reach of these."""
    box = balanced_modes((modes.reach[0] + width, modes.reach[1] + width), modes.domain)
    return box[np.flatnonzero((np.abs(box.index) > modes.reach).any(axis=1))]


def shallow_water_modes(kmax: int, background: bool = False) -> Modes:
    """Balanced modes, then both inertia-gravity branches of linear rotating shallow water.

    The eigenvectors have unit length over (u, v, height); only the velocity part is kept.
    """
    parts = [balanced_modes(kmax, background=background)]
    index = half_plane(kmax, kmax)
    k1, k2 = index.T
    square = k1**2 + k2**2
    for branch in (1, -1):
        w = branch * np.sqrt(square + 1)
        velocity = np.stack([1j * k2 - w * k1, -1j * k1 - w * k2], axis=1)
        length = np.sqrt(2 * square * (square + 1))
        parts.append(Modes(index, np.full(len(index), branch), velocity / length[:, None]))
    return Modes(
        np.vstack([part.index for part in parts]),
        np.concatenate([part.branch for part in parts]),
        np.vstack([part.eigenvector for part in parts]),
    )


def gravity_frequency(modes: Modes, rossby: float) -> Array:
    """ω = ±√(|k|² + 1) / ε on the gravity branches, and 0 on the balanced one."""
    return modes.branch * np.sqrt(modes.magnitude**2 + 1) / rossby


def grid_points(domain: tuple[float, float], shape: tuple[int, int]) -> Array:
    """(nx ny, 2) cell centres, with y varying fastest."""
    axes = [(np.arange(count) + 0.5) * side / count for side, count in zip(domain, shape)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
