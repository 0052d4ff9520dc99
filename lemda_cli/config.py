"""The typed schema of the configs. The values, and what they mean, are in conf/config.yaml."""

from dataclasses import dataclass, field
from typing import Any

from lemda_cli.readers.options import ReadOptions

Auto = Any  # a number or "auto", which OmegaConf cannot type


@dataclass
class TimeConfig:
    end: float
    step: float
    spinup: float

    @property
    def scored_from(self) -> float:
        """A run that was cut shorter than its spin-up is scored over its second half."""
        return self.spinup if self.spinup < self.end else self.end / 2


@dataclass
class ModeConfig:
    k: list[int]
    damping: float | None = None
    noise: float | None = None
    phase: float | None = None
    forcing: list[float] | None = None


@dataclass
class FlowConfig:
    name: str
    kmax: int
    damping: float
    noise: float
    phase: float
    forcing: list[float]
    slope: float
    background: bool
    modes: list[ModeConfig]
    rossby: float
    resolution: int
    beta: float
    forced_wavenumber: float
    hyperviscosity: float
    spinup: float
    step: float


@dataclass
class ParticlesConfig:
    name: str
    count: int
    drag: float
    drag_law: str
    drag_speed: float
    position_noise: float
    radius: float
    concentration: float | None
    young_modulus: float
    shear_modulus: float
    friction: float


@dataclass
class ObserveConfig:
    interval: Any  # a number or a list of them
    count: int | None
    position_error: float
    cloud_cover: float
    cloud_size: float
    cloud_speed: float

    @property
    def intervals(self) -> list[float]:
        return self.interval if isinstance(self.interval, list) else [self.interval]


@dataclass
class DaConfig:
    name: str
    method: str  # the filter's class, whose fields say which of the keys below it uses
    smooth: bool
    smooth_memory_mb: float
    grid: Any  # 9 or "9x6"
    flux: str
    cell_average: bool
    momentum_noise: Auto
    velocity_noise: Auto
    cutoff: float
    tracers_per_cell: int
    membership: str
    covariance: str


@dataclass
class ModelConfig:
    name: str
    damping: float
    noise: float
    training_time: float
    training_interval: float
    tie: str
    rounds: int


@dataclass
class StoreConfig:
    tracks: Any  # true, false or "auto"
    snapshots: list[float]
    figure: bool


@dataclass
class CacheConfig:
    enabled: bool
    dir: str | None
    limit_gb: float


@dataclass
class HoldoutConfig:
    share: float


@dataclass
class MapConfig:
    padding: float
    max_modes: int
    max_times: int
    points: int


@dataclass
class Config:
    name: str
    seed: int
    threads: Auto
    time: TimeConfig
    flow: FlowConfig
    particles: ParticlesConfig
    observe: ObserveConfig
    da: DaConfig
    model: ModelConfig
    store: StoreConfig
    cache: CacheConfig
    holdout: HoldoutConfig
    map: MapConfig
    tracks: ReadOptions = field(default_factory=ReadOptions)


def flatten(tree: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """{"flow": {"kmax": 4}} -> {"flow.kmax": 4}."""
    out: dict[str, Any] = {}
    for key, value in tree.items():
        out |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return out
