"""A run on real tracks: fixes -> validation -> estimate -> map -> results.h5."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from lemda_cli.config.preflight import check_filter
from lemda_cli.config.schema import Config
from lemda_cli.constants import DAY
from lemda_cli.earth import grid as maps
from lemda_cli.earth.basins import is_basin
from lemda_cli.earth.estimator import FEWEST_TRACKS, Estimate, Estimator
from lemda_cli.earth.field import Field, Record
from lemda_cli.earth.geometry.detours import detours
from lemda_cli.earth.geometry.land import Land
from lemda_cli.earth.geometry.plane import FARTHEST, Plane
from lemda_cli.earth.given import Given, missing
from lemda_cli.earth.legs import legs_of
from lemda_cli.earth.linking import cut_at_drogue_loss
from lemda_cli.earth.local.comparison import statistics
from lemda_cli.earth.local.flow import LocalFlow
from lemda_cli.earth.mapping import draw_up
from lemda_cli.earth.modal.estimator import Modal
from lemda_cli.earth.modal.flow import ModalFlow
from lemda_cli.earth.modal.setup import Units
from lemda_cli.earth.validation.forecasts import forecast_scores
from lemda_cli.earth.validation.held_out import folds, validate
from lemda_cli.errors import LemdaError, Remark, require
from lemda_cli.filters.core.posterior import Request
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.resources import check_memory, cores
from lemda_cli.results import earth, stand_in
from lemda_cli.results.earth_tables import table_data
from lemda_cli.results.estimate import estimate_data
from lemda_cli.results.holdout_tables import forecast_warnings
from lemda_cli.results.writing import Contents, chosen_scores
from lemda_cli.runs.cache import Cache
from lemda_cli.runs.cluster import check_cluster, workers_on
from lemda_cli.runs.fields import read_fields
from lemda_cli.runs.runner import Stages, fit_model
from lemda_cli.runs.sources import Sources

_MEMORY = 12 * DAY  # beyond which tracks say nothing of a time, unless there is a mean flow to learn
_KEPT_BEFORE = 2 * DAY  # of a given field around the record, for paths that leave it
_KEPT_AFTER = 10 * DAY
_KEPT_DRIFT = 5 * DAY  # and as far around the tracks as the faster objects go in this time
_KEPT_MARGINS = (30e3, 500e3)


class EarthRun:
    """Everything that can be refused is refused when it is made. `kmax` is flow.kmax, if the user set it."""

    def __init__(self, fixes: Fixes, config: Config, kmax: int | None, fields: Mapping[str, FieldOptions]) -> None:
        if config.model.needs_known_flow:
            raise LemdaError(
                f"{config.label('model')} needs a known flow, and real tracks have none. Use model=learned."
            )
        if len(fixes.names) < FEWEST_TRACKS and not isinstance(config.choices["da"].part, Estimator):
            raise LemdaError(
                f"Too few tracks: {config.label('da')} needs {FEWEST_TRACKS}, and there are {len(fixes.names)}. "
                "Use da=local, add tracks, or widen tracks.start, tracks.end or tracks.box."
            )
        fixes = cut_at_drogue_loss(fixes)
        plane = Plane.around(fixes.position) if fixes.kind == "geographic" else Plane(None)
        origin = fixes.time.min()
        self.config = config
        self.fixes = fixes
        legs = legs_of(fixes, plane, origin)
        moves = legs.velocity.any()
        require(moves, "No track moves, so there is no flow to map. Check the position columns in tracks.columns.")
        part = config.choices["da"].part
        takes_basins = isinstance(part, Estimator) and part.takes_basins
        if not takes_basins:
            _refuse_basin_keys(config, plane)
        has_both = bool(plane.centre) and fixes.position[:, 1].min() < 0 < fixes.position[:, 1].max()
        given = Given({}, plane, origin, detours(plane, legs) if takes_basins else None, has_both_hemispheres=has_both)
        self.legs = legs = given.placed(legs)
        sizes = np.ptp(fixes.time), legs.step, legs.spacing
        self.record = Record(plane, origin, *sizes, fixes.calendar, given, takes_basins and is_basin(legs))
        self.units = Units.of(fixes, self.record, config.map.padding)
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
        self._read_fields(fields, grid)
        if self.record.is_basin or plane.is_wide:
            self.notes += _thinned(grid, self.record, config)
        check_cluster(config.cluster)

    def _read_fields(self, options: Mapping[str, FieldOptions], grid: maps.MapGrid) -> None:
        record = self.record
        margin = float(np.clip(np.quantile(np.abs(self.legs.velocity), 0.9) * _KEPT_DRIFT, *_KEPT_MARGINS))
        period = record.origin - _KEPT_BEFORE, record.origin + max(record.length + _KEPT_AFTER, grid.time[-1])
        places = np.r_[self.legs.place, grid.place().ravel()]
        self.fields = read_fields(options, record.plane, places, margin, period, record.calendar)
        given = replace(record.given, fields={kind: [field] for kind, field in self.fields.items()})
        self.record = replace(record, given=given)
        factors = given.along(self.legs).factors
        for kind in self.fields:
            if lacking := np.count_nonzero(factors[missing(kind)]):
                self.notes.append(
                    f"{kind}.file has no value along {lacking:,} of {len(self.legs):,} legs: on land, or outside its "
                    "region or its times. There the estimate rests on the tracks, and its error is larger."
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

    def compute(self, sources: Sources, stages: Stages, client: Any = None) -> Contents:
        """The content of results.h5. `client` is one of dask.distributed, in place of the config's cluster."""
        config = self.config
        record = self.record
        # Tiles run side by side, and so BLAS does not.
        with workers_on(client or config.cluster, cores(config.threads)) as workers, threadpool_limits(1):
            learning = stages("Learning without the held-out tracks")
            validation = validate(
                self.fixes,
                folds(self.fixes, config.holdout.share, config.seed),
                lambda training: self.estimator.estimate(training, record, workers, learning).field,
                stages("Predicting the held-out tracks"),
                memory=np.inf if record.is_basin else _MEMORY,
            )
            forecaster = self.estimator.forecaster(record, workers) if config.holdout.share else None
            forecasts = (
                forecast_scores(self.fixes, record, forecaster, stages("Forecasting from cuts")) if forecaster else {}
            )
            estimate = self.estimator.estimate(self.fixes, record, workers, stages("Learning from all tracks"))
            field = estimate.field
            times = field.time if isinstance(field, ModalFlow) else None
            grid = maps.choose_grid(self.legs, record, config.map, times, field.longest_interval)
            found = draw_up(field, grid, len(self.legs), stages("Mapping"))
            for name, values in estimate.climate(grid.nodes).items() if estimate.climate else ():
                found[name] = ("month", "row", "column")[-values.ndim :], values.astype(np.float32)
            data = self._estimate_data(estimate, grid, found) | earth.forecast_data(validation.forecasts)

        data |= earth.field_data(self.fields)
        land = Land(record.plane, grid.place()).covers(grid.place())
        data |= _on_own_times(earth.map_data(record, grid, found, land, self.fixes), data["time"].values)
        signal, dispersion = (float(data[f"scores/{name}"].values.mean()) for name in ("signal", "dispersion"))
        scores = {"relative_entropy": signal + dispersion, "signal": signal, "dispersion": dispersion}
        chosen = {"filter": config.choices["da"].name, "modes": np.nan, "shortest_wave_km": np.nan} | estimate.chosen
        chosen |= {"map_spacing_km": grid.spacing / 1e3, "deformation_km": grid.deformation_scale / 1e3}
        chosen["map_times"] = len(grid.time)
        more: dict[str, Any] = {"length_unit_m": self.units.box.unit, "time_unit_s": 1 / self.units.second}
        more |= sources.attributes()
        more |= {"prior_std": estimate.prior_std} | earth.record_attributes(record, grid)
        warnings = [
            *estimate.warnings,
            *validation.warnings,
            *forecast_warnings(forecasts),
            *_too_coarse(grid, field, config),
        ]
        return Contents(
            config.as_dict(), data, scores | validation.scores | forecasts | chosen_scores(chosen), warnings, more
        )

    def _estimate_data(self, estimate: Estimate, grid: maps.MapGrid, found: xr.Dataset) -> earth.Data:
        field: Any = estimate.field
        keep_tracks = self.config.store.keeps_tracks(len(self.fixes.time))
        if isinstance(field, ModalFlow):
            return earth.filter_data(field, self.fixes.names, keep_tracks)
        modes = stand_in.of_map(self.record, self.units, grid, found, self.fixes, estimate.log_likelihood, keep_tracks)
        if estimate.windage:
            modes |= table_data("windage", estimate.windage)
        return modes | estimate_data(field, self.fixes) | _statistics_data(field)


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
