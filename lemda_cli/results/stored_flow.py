"""The flow of a run on the Earth, made again from its results."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lemda_cli.earth.maps.grid import MapGrid
from lemda_cli.gp.covariates import KINDS, Covariates
from lemda_cli.gp.field import StoredField
from lemda_cli.results.earth import coast_of, map_nodes, map_places, record_of, require_earth
from lemda_cli.results.earth_inputs import stored_fields
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import require
from lemda_cli.util.parallel import quietly
from lemda_cli.util.resources import cores

if TYPE_CHECKING:
    import xarray as xr


def stored_flow(results: Results, threads: int = 1) -> StoredField:
    require_earth(results)
    record = replace(record_of(results), coast=coast_of(results))
    chosen = results.summary
    if "estimate/place" in results:
        from lemda_cli.results.estimate import stored_estimate

        fields = {kind: stored for kind in KINDS if (stored := stored_fields(results, kind))}
        return stored_estimate(
            results, replace(record, covariates=Covariates(fields, record.plane, record.origin)), threads
        )
    from lemda_cli.earth.modal.gridded import GriddedFlow

    return GriddedFlow(
        record,
        map_places(results),
        results["map/seconds"] - record.origin,
        east_north=results["map/u"].astype(float) + 1j * results["map/v"],
        variance=np.stack([results["map/u_std"], results["map/v_std"]], axis=-1).astype(float) ** 2,
        prior_std=results.attributes["prior_std"],
        size=1e3 * chosen["chosen_shortest_wave_km"] / 4,
        decorrelation=3600 * chosen["chosen_memory_hours"],
        own_speed=chosen["chosen_unresolved_m_per_s"],
        position_error=chosen["chosen_position_error_m"],
    )


def rates_over(results: Results, scale: float, rows: Array) -> "xr.Dataset":
    """The deformation at some of the map's times, over another scale than the map's."""
    from threadpoolctl import threadpool_limits

    from lemda_cli.earth.maps.mapping import evaluate_map

    nodes = map_nodes(results)
    is_regular = nodes.shape == map_places(results).shape
    require(is_regular, "This run's map is turned. Run lemda assimilate again with map.deformation_km.")
    flow = stored_flow(results, cores())
    with threadpool_limits(1):
        return evaluate_map(flow, MapGrid(nodes, results["map/seconds"][rows] - flow.record.origin, scale), quietly)
