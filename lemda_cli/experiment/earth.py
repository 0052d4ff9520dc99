"""A run on real tracks: all that can be refused is checked, and then its results are gathered for results.h5."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lemda_cli.earth.assimilation import Assimilated, Observed, assimilate
from lemda_cli.earth.estimator import FEWEST_TRACKS, Estimator
from lemda_cli.earth.legs import cut_at_drogue_loss
from lemda_cli.earth.maps import grid as maps
from lemda_cli.earth.modal.estimator import Modal
from lemda_cli.earth.modal.flow import ModalFlow
from lemda_cli.earth.modal.setup import Units
from lemda_cli.earth.reading_fields import coast_for, given_coast, read_fields
from lemda_cli.earth.statistics import statistics
from lemda_cli.experiment.cache import Cache
from lemda_cli.experiment.cluster import check_cluster, workers_on
from lemda_cli.experiment.config.preflight import check_filter
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.filtering import fit_model
from lemda_cli.experiment.sources import Sources
from lemda_cli.filters.core.posterior import Described, Request
from lemda_cli.geo.coast import WORLD, Coast
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import FARTHEST, Plane
from lemda_cli.geo.vector_field import VectorField
from lemda_cli.gp.covariates import missing
from lemda_cli.gp.field import Field, Record
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.gp.steering import Shore
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.grids.options import CoastOptions, FieldOptions
from lemda_cli.readers.velocities.rows import Velocities
from lemda_cli.results import earth, earth_data, earth_inputs
from lemda_cli.results.earth_tables import table_data
from lemda_cli.results.estimate import estimate_data
from lemda_cli.results.holdout_tables import forecast_warnings
from lemda_cli.results.writing import Contents, chosen_scores
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import LemdaError, Remark, require
from lemda_cli.util.parallel import Stages
from lemda_cli.util.resources import check_memory, cores

_KEPT_BEFORE = 2 * DAY  # of a given field around the record, for paths that leave it
_KEPT_AFTER = 10 * DAY
_KEPT_DRIFT = 5 * DAY  # and as far around the tracks as the faster objects go in this time
_KEPT_MARGINS = (30e3, 500e3)


class EarthRun:
    """Everything that can be refused is refused when it is made.

    `kmax` is flow.kmax, if the user set it. The coast and the fields of an `earlier` record count beside those given.
    """

    def __init__(
        self,
        fixes: Fixes,
        config: Config,
        kmax: int | None,
        fields: Mapping[str, FieldOptions],
        coast: CoastOptions | None = None,
        velocities: Velocities | None = None,
        earlier: Record | None = None,
    ) -> None:
        part = config.choices["da"].part
        require(
            not velocities or isinstance(part, Estimator),
            f"{config.label('da')} cannot use velocities.file. Leave it out, or use da=local.",
        )
        if config.model.needs_known_flow:
            raise LemdaError(
                f"{config.label('model')} needs a known flow, and real tracks have none. Use model=learned."
            )
        if len(fixes.names) < FEWEST_TRACKS and not isinstance(part, Estimator):
            raise LemdaError(
                f"Too few tracks: {config.label('da')} needs {FEWEST_TRACKS}, and there are {len(fixes.names)}. "
                "Use da=local, add tracks, or widen tracks.start, tracks.end or tracks.box."
            )
        takes_basins = isinstance(part, Estimator) and part.takes_basins
        observed = Observed.of(cut_at_drogue_loss(fixes), takes_basins, velocities, earlier)
        self.config = config
        self.fixes = observed.fixes
        self.velocities = velocities
        self.readings = observed.readings
        self.legs = observed.legs
        self.record = observed.record
        plane = self.record.plane
        if not takes_basins:
            _refuse_basin_keys(config, plane)
        self.units = Units.of(self.fixes, self.record, config.map.padding)
        self.notes: list[str] = []
        grid = maps.choose_grid(self.legs, self.record, config.map)
        needs = {"Raise map.spacing_km or map.interval_hours, or lower map.points.": maps.BYTES_PER_NODE * grid.size}
        check_memory(needs)
        self.estimator = part if isinstance(part, Estimator) else self._modal(kmax, needs)
        for kind, options in fields.items():
            is_used = options.file is None or self.estimator.takes_fields
            require(is_used, f"{config.label('da')} cannot use {kind}.file. Leave it out, or use da=local.")
        reaches = self.estimator.takes_fields or not config.map.hours_ahead
        require(reaches, f"{config.label('da')} cannot honour map.hours_ahead. Leave it out, or use da=local.")
        self._read_fields(fields, grid, earlier.covariates.fields if earlier else {})
        self._choose_coast(coast or config.coast, earlier.coast if earlier else None)
        if self.record.is_basin or plane.is_wide:
            self.notes += _thinned(grid, self.record, config)
        check_cluster(config.cluster)

    def _read_fields(
        self, options: Mapping[str, FieldOptions], grid: maps.MapGrid, earlier: Mapping[str, Sequence[VectorField]]
    ) -> None:
        record = self.record
        margin = float(np.clip(np.quantile(np.abs(self.legs.velocity), 0.9) * _KEPT_DRIFT, *_KEPT_MARGINS))
        period = record.origin - _KEPT_BEFORE, record.origin + max(record.length + _KEPT_AFTER, grid.time[-1])
        places = np.r_[self.legs.place, grid.place().ravel()]
        self.fields = read_fields(options, record.plane, places, margin, period, record.calendar)
        needed = {
            kind: [old for old in some if kind not in self.fields or not self.fields[kind].replaces(old)]
            for kind, some in earlier.items()
        }
        covariates = replace(record.covariates, fields=needed).with_newer(self.fields)
        self.record = replace(record, covariates=covariates)
        factors = covariates.with_means_along(self.legs).factors
        for kind in covariates.fields:
            if lacking := np.count_nonzero(factors[missing(kind)]):
                self.notes.append(
                    f"{kind}.file has no value along {lacking:,} of {len(self.legs):,} legs: on land, or outside its "
                    "region or its times. There the estimate rests on the tracks, and its error is larger."
                )

    def _choose_coast(self, options: CoastOptions, earlier: Coast | None) -> None:
        record = self.record
        coast = earlier or coast_for(record, given_coast(options, record.plane, self.legs.place))
        self.land = Land(record.plane, coast)
        is_dry = self.land.covers(self.legs.place) if coast is not WORLD else np.zeros(1)
        require(
            options.file is None or is_dry.mean() < 0.5,
            f"{coast.description} puts {is_dry.mean():.0%} of the legs on land. Give the land, and not the water.",
        )
        is_steered = self.estimator.takes_fields and not record.is_basin and not record.plane.is_wide
        self.record = replace(
            record, coast=coast, shore=Shore.around(self.land, self.legs.place) if is_steered else None
        )

    def _modal(self, kmax: int | None, needs: dict[str, float]) -> Modal:
        config = self.config
        cache = Cache.of(config.cache)
        check_memory({"Lower flow.kmax.": 8000.0 * config.flow.size})
        request = Request(config.smoother.smooth, config.smoother.memory, seed=config.seed)
        modal = Modal(
            config.filter,
            request,
            lambda first, tracks, progress: fit_model(config, first, tracks, cache, progress),
            self.units,
            config.map,
            kmax,
        )
        tracks = self.units.on_one_clock(self.fixes, self.record, config.map.max_times).tracks()
        first = modal.for_filter(modal.first_model(tracks), tracks)
        needs = needs | {"Cut the window with tracks.start and tracks.end.": 250.0 * len(tracks.times) * first.size}
        self.notes += check_filter(config, first, tracks.most, len(tracks.times), needs)
        return modal

    @property
    def observed(self) -> Observed:
        return Observed(self.fixes, self.readings, self.legs, self.record)

    def compute(self, sources: Sources, stages: Stages, client: Any = None) -> Contents:
        """The content of results.h5. `client` is one of dask.distributed, in place of the config's cluster."""
        config = self.config
        # Tiles run side by side, and so BLAS does not.
        with workers_on(client or config.cluster, cores(config.threads)) as workers, threadpool_limits(1):
            found = assimilate(
                self.observed, self.estimator, config.map, config.holdout.share, config.seed, workers, stages
            )
            return self.contents(found, sources.attributes())

    def contents(self, found: Assimilated, attributes: dict[str, Any]) -> Contents:
        config = self.config
        data = self._data(found)
        estimate, grid, _, held_out, forecasts, _ = found
        chosen = {"filter": config.choices["da"].name} | estimate.chosen
        chosen |= {"map_spacing_km": grid.spacing / 1e3, "deformation_km": grid.deformation_scale / 1e3}
        chosen["map_times"] = len(grid.time)
        summary = _information(data) | held_out.scores | forecasts | chosen_scores(chosen)
        attributes = {"length_unit_m": self.units.box.unit, "time_unit_s": 1 / self.units.second} | attributes
        attributes |= {"prior_std": estimate.prior_std}
        attributes |= earth_data.record_attributes(self.record, grid)
        warnings = [*estimate.warnings, *held_out.warnings, *forecast_warnings(forecasts)]
        warnings += _too_coarse(grid, estimate.field, config)
        return Contents(config.as_dict(), data, summary, warnings, attributes)

    def _data(self, found: Assimilated) -> earth.Data:
        estimate, grid, maps, held_out, _, of_sources = found
        flow: Any = estimate.field
        keep_tracks = self.config.store.keeps_tracks(len(self.fixes.time)) and len(self.fixes.time) > 0
        if isinstance(flow, ModalFlow):
            data = earth_data.filter_data(flow, self.fixes.names, keep_tracks)
        else:
            data = estimate_data(flow, self.fixes, estimate.learning_curve) | _statistics_data(flow)
            data["time"] = Described(("time",), grid.time * self.units.second, "model time")
            data |= earth_data.track_data(self.fixes, self.record, self.units) if keep_tracks else {}
            data |= table_data("windage", estimate.windage) if estimate.windage else {}
            data |= table_data("sources", estimate.sources | of_sources) if estimate.sources else {}
            data |= earth_inputs.velocity_data(self.velocities) if self.velocities else {}
        data |= earth_data.hindcast_data(held_out.hindcasts) | earth_inputs.field_data(self.record.covariates.fields)
        data |= earth_inputs.coast_data(self.record.coast)
        land = self.land.covers(grid.place())
        return data | _on_own_times(earth_data.map_data(self.record, grid, maps, land, self.fixes), data["time"].values)


def _information(data: earth.Data) -> dict[str, float]:
    """The relative entropy of a filter's posterior, where there is one."""
    if "scores/signal" not in data:
        return {}
    signal, dispersion = (float(data[f"scores/{name}"].values.mean()) for name in ("signal", "dispersion"))
    return {"relative_entropy": signal + dispersion, "signal": signal, "dispersion": dispersion}


def _statistics_data(flow: LocalFlow) -> earth.Data:
    rows = [(each.name, at, each.unit, *pair) for each in statistics(flow) for at, *pair in zip(each.at, *each[3:])]
    table = pd.DataFrame(rows, columns=["statistic", "at", "unit", "tracks", "model"])
    return table_data("statistics", {name: column.to_numpy() for name, column in table.items()}) if rows else {}


def _refuse_basin_keys(config: Config, plane: Plane) -> None:
    name = config.label("da")
    require(
        not plane.is_wide,
        f"The tracks reach over {FARTHEST / 1e3:,.0f} km from their centre, and {name} needs one flat map. "
        "Use da=local, or choose a region with tracks.box=[west,east,south,north].",
    )
    for key, is_set in [("map.grid=lonlat", config.map.grid == "lonlat"), ("cluster", config.cluster)]:
        require(not is_set, f"{name} cannot honour {key}. Leave it out, or use da=local.")


def _thinned(grid: maps.MapGrid, record: Record, config: Config) -> list[str]:
    interval = np.median(np.diff(grid.time)) if len(grid.time) > 1 else record.length
    if config.map.interval_hours or interval < 1.5 * record.step:
        return []
    spacing = f"{grid.nodes.step:.3g}°" if grid.nodes.in_degrees else f"{grid.spacing / 1e3:.3g} km"
    return [
        Remark(
            f"flow.nc is thinned to {len(grid.time)} moments, one every {interval / DAY:.3g} days, on nodes {spacing} "
            "apart. The estimate is not: `sample` answers at any time. map.interval_hours sets the step."
        )
    ]


def _too_coarse(grid: maps.MapGrid, field: Field, config: Config) -> list[str]:
    needed = field.longest_interval
    if config.map.interval_hours or len(grid.time) < 2 or np.median(np.diff(grid.time)) < 1.5 * needed:
        return []
    return [
        f"The map's times do not resolve the tides or inertial circles. Set map.interval_hours={needed / 3600:.2g}."
    ]


def _on_own_times(map_data: earth.Data, posterior_time: np.ndarray) -> earth.Data:
    """With map.interval_hours, a filter's map has other times than its posterior, and so an axis of its own."""
    if len(map_data["map/seconds"].values) == len(posterior_time):
        return map_data
    return {
        name: dataset._replace(axes=tuple(axis.replace("time", "map_time") for axis in dataset.axes))
        for name, dataset in map_data.items()
    }
