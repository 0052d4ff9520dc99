"""The typed form of a config. The values, and what they mean, are in conf/."""

from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any

from lemda_cli.earth.estimator import Estimator
from lemda_cli.earth.maps.options import MapOptions
from lemda_cli.experiment.config.catalogue import all_keys
from lemda_cli.experiment.config.choice import Absent, Choice
from lemda_cli.experiment.network.choices import Drifters, Gridded
from lemda_cli.readers.grids.options import CoastOptions, FieldOptions, VelocityOptions, check_options
from lemda_cli.readers.options import ReadOptions
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.limits import check_steps
from lemda_cli.util.values import LARGEST, Check, check_number, flatten

if TYPE_CHECKING:
    from lemda_cli.filters.core.filter import Filter
    from lemda_cli.filters.models import ModelChoice
    from lemda_cli.flow.choice import FlowChoice
    from lemda_cli.flow.force import Force
    from lemda_cli.particles.tracers import Tracers

_USUAL_FIXES = 5e6  # up to this many, a single run stores its tracks
_MOST_MOORINGS = 1000
_MOST_PASSES = 100


@dataclass
class TimeConfig:
    end: float
    step: float
    spinup: float
    lead: float = 0.0

    @property
    def scored_from(self) -> float:
        """A run that was cut shorter than its spin-up is scored over its second half."""
        return self.spinup if self.spinup < self.end else self.end / 2

    def check(self) -> None:
        Check("time", self).positive("end", "step")
        Check("time", self).non_negative("spinup", "lead")
        check_steps("time.end", self.end, "time.step", self.step)


@dataclass
class ObserveConfig:
    interval: Any  # a number or a list of them
    count: int | None
    position_error: float
    cloud_cover: float
    cloud_size: float
    cloud_speed: float
    angle_error: float = 0.0
    select: str = "random"
    review_interval: float | None = None
    wind_error: float | None = None
    wind_interval: float | None = None
    moorings: int = 0
    mooring_interval: float | None = None
    mooring_error: float = 0.02
    altimeter: Any = 0  # a count; true is one
    altimeter_interval: float = 0.1
    altimeter_error: float = 0.01
    instruments: list[Any] = field(default_factory=list)

    @property
    def has_instruments(self) -> bool:
        return bool(self.moorings or self.altimeter or self.instruments)

    @property
    def intervals(self) -> list[float]:
        return self.interval if isinstance(self.interval, list) else [self.interval]

    def check(self) -> None:
        for interval in self.intervals or [self.interval]:
            check_number("observe.interval", interval, least=1 / LARGEST)
        check = Check("observe", self)
        check.positive("count", "review_interval", "wind_interval")
        check.one_of("select", ("random", "informative"))
        check.non_negative("position_error", "angle_error", "wind_error")
        check.non_negative("cloud_cover", most=1)
        check.number("cloud_size", least=0.02, most=1)
        check.number("cloud_speed")
        check.non_negative("moorings", most=_MOST_MOORINGS)
        check.positive("mooring_interval", "mooring_error", "altimeter_interval", "altimeter_error")
        require(
            isinstance(self.altimeter, int) and 0 <= self.altimeter <= _MOST_PASSES,
            f"observe.altimeter={self.altimeter} cannot be used. Make it a count of passes, up to {_MOST_PASSES}.",
        )
        require(
            all(isinstance(each, dict) and isinstance(each.get("_target_"), str) for each in self.instruments),
            "observe.instruments takes a list, as in [{_target_: module.Class, error: 0.1}].",
        )


@dataclass
class AnyFilterConfig:
    """The keys of `da` that hold for every filter."""

    smooth: bool
    smooth_memory_mb: float
    use_wind: bool

    @property
    def memory(self) -> float:
        return self.smooth_memory_mb * 1e6

    def check(self) -> None:
        Check("da", self).positive("smooth_memory_mb")


@dataclass
class StoreConfig:
    tracks: Any  # true, false or "auto"
    snapshots: list[float]
    figure: bool
    draws: int = 0

    def keeps_tracks(self, fixes: float) -> bool:
        choice = str(self.tracks).lower()
        return fixes <= _USUAL_FIXES if choice == "auto" else choice == "true"

    def check(self) -> None:
        known = str(self.tracks).lower() in ("auto", "true", "false")
        require(known, f"store.tracks={self.tracks} is unknown. Choose auto, true or false.")
        Check("store", self).non_negative("draws")
        for time in self.snapshots:
            check_number("store.snapshots", time, least=0)


@dataclass
class CacheConfig:
    enabled: bool
    dir: str | None
    limit_gb: float

    def check(self) -> None:
        Check("cache", self).non_negative("limit_gb")


@dataclass
class HoldoutConfig:
    share: float

    def check(self) -> None:
        Check("holdout", self).non_negative("share", most=0.9)


@dataclass
class General:
    name: str
    seed: int
    threads: Any  # a count or "auto"
    cluster: str | None
    time: TimeConfig
    observe: ObserveConfig
    store: StoreConfig
    cache: CacheConfig
    holdout: HoldoutConfig
    map: MapOptions
    tracks: ReadOptions = field(default_factory=ReadOptions)
    wind: FieldOptions = field(default_factory=FieldOptions)
    background: FieldOptions = field(default_factory=FieldOptions)
    coast: CoastOptions = field(default_factory=CoastOptions)
    velocities: VelocityOptions = field(default_factory=VelocityOptions)


@dataclass
class Schema(General):
    """What Hydra composes onto."""

    flow: dict[str, Any] = field(default_factory=lambda: all_keys("flow"))
    # One section holds the keys of a wind's file, for the Earth, and those of a simulated wind.
    wind: dict[str, Any] = field(default_factory=lambda: asdict(FieldOptions()) | all_keys("wind"))  # type: ignore[assignment]
    force: dict[str, Any] = field(default_factory=lambda: all_keys("force"))
    particles: dict[str, Any] = field(default_factory=lambda: all_keys("particles"))
    da: dict[str, Any] = field(default_factory=lambda: all_keys("da"))
    model: dict[str, Any] = field(default_factory=lambda: all_keys("model"))


@dataclass(kw_only=True)
class Config(General):
    smoother: AnyFilterConfig
    choices: dict[str, Choice]  # by group

    @property
    def flow(self) -> "FlowChoice":
        return self._field("flow")

    @property
    def simulated_wind(self) -> "FlowChoice | None":
        return None if isinstance(self.choices["wind"].part, Absent) else self._field("wind")

    @property
    def force(self) -> "Force | None":
        from lemda_cli.flow.force import OwnForce

        part = self.choices["force"].part
        return None if isinstance(part, Absent) else OwnForce(part, self.flow.linear.modes.domain)

    @property
    def particles(self) -> "Tracers":
        from lemda_cli.particles.tracers import Tracers

        return self._part("particles", Tracers)

    @property
    def filter(self) -> "Filter":
        from lemda_cli.filters.core.filter import Filter, OwnFilter

        part = self.choices["da"].part
        if isinstance(part, Estimator):
            raise LemdaError(f"{self.label('da')} is for real tracks on the Earth. Use da=gridless here.")
        return part if isinstance(part, Filter) else OwnFilter(part)

    @property
    def model(self) -> "ModelChoice":
        from lemda_cli.filters.models import ModelChoice

        return self._part("model", ModelChoice)

    @property
    def is_network(self) -> bool:
        """Whether the truth is to come from a file, on the Earth."""
        return any(isinstance(self.choices[group].part, Gridded | Drifters) for group in ("flow", "particles"))

    @property
    def fields(self) -> dict[str, FieldOptions]:
        return {"wind": self.wind, "background": self.background}

    @property
    def modal_keys(self) -> dict[str, Any]:
        """The keys of `lemda assimilate` that only the filters on Fourier modes honour, with their values."""
        values = flatten(self.as_dict())
        names = ("da.smooth", "da.covariance", "flow.kmax", "map.max_modes", "model.tie", "model.rounds")
        return {name: values[name] for name in names}

    def _field(self, group: str) -> "FlowChoice":
        from lemda_cli.flow.choice import FlowChoice, OwnFlow

        part = self.choices[group].part
        return part if isinstance(part, FlowChoice) else OwnFlow(part)

    def _part(self, group: str, kind: type) -> Any:
        choice = self.choices[group]
        if not isinstance(choice.part, kind):
            raise LemdaError(
                f"{choice.target} is no choice of {group}. Only flow=, wind=, force= and da= take parts of your own."
            )
        return choice.part

    def label(self, group: str) -> str:
        """For messages and titles, as in "da=gridless"."""
        return f"{group}={self.choices[group].name}"

    def check(self) -> None:
        """Each section and each choice checks its own values."""
        check_number("seed", self.seed, 0, 2**63)
        if self.threads != "auto":
            check_number("threads", self.threads, least=1 / LARGEST, otherwise=" or auto")
            require(self.threads % 1 == 0, f"threads={self.threads} cannot be used. Make it a whole number or auto.")
        for section in (self.time, self.observe, self.smoother, self.store, self.cache, self.holdout, self.map):
            section.check()
        self.velocities.check()
        for kind, options in self.fields.items():
            check_options(kind, options)
        for choice in self.choices.values():
            choice.check()

    def as_dict(self) -> dict[str, Any]:
        """Every key, as a results file stores them."""
        general = {each.name: getattr(self, each.name) for each in fields(General)}
        values: dict[str, Any] = {key: asdict(part) if is_dataclass(part) else part for key, part in general.items()}  # type: ignore[arg-type]
        values |= {group: choice.as_dict() for group, choice in self.choices.items()}
        values["wind"] = asdict(self.wind) | values["wind"]
        values["da"] |= asdict(self.smoother)
        return values
