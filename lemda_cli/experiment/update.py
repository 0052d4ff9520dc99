"""A stored run with new data: all that can be refused is checked, and then its results are gathered anew."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from threadpoolctl import threadpool_limits

from lemda_cli.earth import updating
from lemda_cli.earth.assimilation import Assimilated, mapped
from lemda_cli.earth.estimator import Estimate
from lemda_cli.earth.maps.climate import climate
from lemda_cli.earth.maps.grid import MapGrid, choose_grid
from lemda_cli.earth.summary import what_was_learned
from lemda_cli.earth.validation.held_out import Validation
from lemda_cli.earth.validation.sources import source_table
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.earth import EarthRun
from lemda_cli.experiment.sources import Sources
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.grids.options import CoastOptions, FieldOptions, VelocityOptions
from lemda_cli.readers.read import read_more_fixes
from lemda_cli.readers.velocities.read import read_velocities
from lemda_cli.readers.velocities.rows import Velocities
from lemda_cli.results import earth
from lemda_cli.results.earth_inputs import stored_velocities
from lemda_cli.results.earth_tables import stored_table
from lemda_cli.results.estimate import stored_fixes
from lemda_cli.results.store import Results
from lemda_cli.results.writing import Contents
from lemda_cli.util.errors import require
from lemda_cli.util.parallel import Progress, Stages


class Updated(NamedTuple):
    contents: Contents
    why_learned: str  # "" if the statistics are kept


class Update:
    def __init__(
        self,
        results: Results,
        flow: LocalFlow,
        config: Config,
        tracks: Any,
        measured: VelocityOptions,
        fields: Mapping[str, FieldOptions],
    ) -> None:
        """`flow` is that of the results, and `config` says how to read the rest, each of which may be missing."""
        has_fields = any(options.file is not None for options in fields.values())
        is_given = tracks is not None or measured.file is not None or has_fields
        require(is_given, "There is nothing to add. Give tracks, velocities.file, wind.file or background.file.")
        require("truth/u" not in results, "This run's drifters are simulated, and take no real data. Give another.")
        self._results = results
        self._flow = flow
        self._earlier = stored_fixes(results, flow)
        self.fixes = (
            self._earlier
            if tracks is None
            else read_more_fixes(tracks, config.tracks, self._earlier, flow.record.coast)
        )
        self.velocities = stored = stored_velocities(results)
        readings = 0 if stored is None else len(stored.rows)
        if measured.file is not None:
            self.velocities = self._with_more(
                read_velocities(measured, config.tracks, self.fixes if len(self.fixes.time) else None)
            )
        self.new_fixes = _count(self.fixes) - _count(self._earlier)
        self.new_objects = sorted(set(self.fixes.object_names) - set(self._earlier.object_names))
        self.new_readings = len(self.velocities.rows) - readings if self.velocities else 0
        are_same = self.velocities is stored or (
            stored and self.velocities and stored.rows.equals(self.velocities.rows)
        )
        self.is_idle = bool(are_same) and not has_fields and not self.new_fixes
        self.sources = Sources.of(tracks, fields, CoastOptions(), measured.file)
        self.run = EarthRun(self.fixes, config, None, fields, CoastOptions(), self.velocities, flow.record)

    def _with_more(self, new: Velocities) -> Velocities:
        require(new.kind == self.fixes.kind, f"The run's positions are {self.fixes.kind}, and these are {new.kind}.")
        rows = pd.concat([self.velocities.rows, new.rows], ignore_index=True) if self.velocities else new.rows
        return replace(new, rows=rows).without_repeats()

    def misses(self) -> pd.DataFrame:
        with threadpool_limits(1):
            return updating.misses(self._flow, self._earlier, self.run.fixes)

    def compute(self, stages: Stages) -> Updated:
        about = self._results.attributes
        learned_from = about.get("learned_from_legs", len(self._flow.legs))
        with threadpool_limits(1):
            flow = updating.with_same_statistics(self._flow, self.run.observed, learned_from)
            if isinstance(flow, LocalFlow) and (found := self._with_flow(flow, stages)):
                contents, why = self.run.contents(found, {"learned_from_legs": learned_from}), ""
            else:
                why = flow if isinstance(flow, str) else "the record has spread beyond its map"
                contents = self.run.compute(self.sources, stages)
        files = json.loads(about.get("source_files", "[]")) + json.loads(self.sources.attributes()["source_files"])
        kept = {"source": about["source"], "source_files": json.dumps(sorted(set(map(tuple, files))))}
        return Updated(contents._replace(config=yaml.safe_load(about["config"]), more={**contents.more, **kept}), why)

    def _has_same_nodes(self) -> bool:
        wanted = choose_grid(self.run.legs, self.run.record, self.run.config.map).nodes
        return "map/eke" in self._results and updating.still_holds(earth.map_nodes(self._results), wanted)

    def _extended_map(self, flow: LocalFlow, progress: Progress) -> tuple[MapGrid, xr.Dataset]:
        results, record = self._results, flow.record
        grid = MapGrid(
            earth.map_nodes(results), results["map/seconds"] - record.origin, earth.deformation_scale(results)
        )
        new = flow.legs[flow.legs.rows_in(self._flow.legs) < 0]
        begin = [each.time[0] if np.isfinite(each.interval) else -np.inf for each in self.run.fields.values()]
        since = min(begin, default=np.inf) - record.origin
        end = record.length + 3600 * self.run.config.map.hours_ahead
        return updating.extended_map(flow, new, grid, _stored_maps(results), since, end, progress)

    def _with_flow(self, flow: LocalFlow, stages: Stages) -> Assimilated | None:
        """The validation and the tables stay those of the last learning. None if a basin has outgrown its map."""
        results, run = self._results, self.run
        windage, sources = (_columns(stored_table(results, name)) for name in ("windage", "sources"))
        counted = source_table(run.readings, flow) if run.readings else {}
        estimate = Estimate(
            field=flow,
            chosen=what_was_learned(flow) | {"legs": len(flow.legs)},
            prior_std=results.attributes["prior_std"],
            learning_curve=results["diagnostics/log_likelihood"],
            windage=windage,
            sources=sources | counted,
            climate=lambda nodes: climate(flow, None, nodes),
        )
        if self._has_same_nodes():
            grid, maps = self._extended_map(flow, stages("Mapping"))
        elif flow.record.is_basin:
            return None
        else:
            grid, maps = mapped(estimate, run.observed, run.config.map, stages("Mapping"))
        held_out, forecasts = (
            {key: value for key, value in results.summary.items() if key.startswith(start)}
            for start in ("holdout_", "forecast_")
        )
        return Assimilated(estimate, grid, maps, Validation(held_out, earth.stored_hindcasts(results)), forecasts, {})


def _count(fixes: Fixes) -> int:
    return len(fixes.time) + (len(fixes.not_adrift.time) if fixes.not_adrift else 0)


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    return {str(name): column.to_numpy() for name, column in table.items()} if len(table) else {}


def _stored_maps(results: Results) -> xr.Dataset:
    found = {name: results[f"map/{name}"] for name in earth.MAPPED if f"map/{name}" in results}
    return xr.Dataset(
        {
            name: (("month" if name in earth.CLIMATE else "time", "row", "column")[-values.ndim :], values)
            for name, values in found.items()
        }
    )
