"""The flow that `assimilate` and `read_flow` return."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lemda_cli.api import drifting, locating, sampling, transporting
from lemda_cli.api.asking import check_newer_fields, coast_of_user, placed, with_fields_along, with_fields_at
from lemda_cli.api.settings import both_fields, read_options
from lemda_cli.api.starts import Starts
from lemda_cli.earth.locating.not_adrift import Known
from lemda_cli.earth.reading_fields import coast_for
from lemda_cli.geo.coast import NO_COAST, Coast
from lemda_cli.geo.land import Land
from lemda_cli.gp.field import StoredField
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.points import read_points
from lemda_cli.results import earth
from lemda_cli.results.earth_tables import stored_table
from lemda_cli.results.holdout_tables import forecast_warnings, validation_frame
from lemda_cli.results.store import Results
from lemda_cli.results.stored_flow import stored_flow
from lemda_cli.util.errors import require, warn
from lemda_cli.util.files import forcing
from lemda_cli.util.parallel import quietly
from lemda_cli.util.resources import cores

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lemda_cli.readers.fixes import Fixes
    from lemda_cli.util.parallel import Stages


class EarthFlow:
    """A flow on the Earth, with its error bars. `assimilate` and `read_flow` make one.

    Tables of points are DataFrames or files, and are read as tracks are: `reading` takes the keys `tracks.*`.
    """

    def __init__(self, results: Results, stages: "Stages" = lambda name: quietly) -> None:
        earth.require_earth(results)
        self._results = results
        self._stages = stages
        self.misses = pd.DataFrame()  # of the `update` that made it

    def __repr__(self) -> str:
        return f"<EarthFlow of {self._results.attributes['source']}, da={self._results.config['da.name']}>"

    @cached_property
    def _field(self) -> StoredField:
        return stored_flow(self._results, cores())

    @cached_property
    def _fixes(self) -> "Fixes":
        from lemda_cli.results.estimate import stored_fixes

        name = self._results.config["da.name"]
        require("estimate/place" in self._results, f"locate needs a run of da=local, and this is da={name}. Use drift.")
        require(len(self._results["estimate/fix_track"]), "This run has no tracked object to locate. Use drift.")
        return stored_fixes(self._results, self._field)  # type: ignore[arg-type]

    @cached_property
    def _known(self) -> Known:
        return Known.of(self._fixes)

    @contextmanager
    def _computing(self) -> Iterator[StoredField]:
        field = self._field  # it loads SciPy's BLAS, which must be there to be limited
        with threadpool_limits(1):  # tiles run side by side instead
            yield field

    def _newer(self, wind: Any, background: Any) -> dict[str, FieldOptions]:
        newer = both_fields(wind, background)
        check_newer_fields(self._field.record, newer)
        return newer

    def _coast(self, coast: Any, place: np.ndarray) -> Coast | None:
        return coast_of_user(self._results, self._field.record, coast, place)

    def _with_forecast_warnings(self, table: pd.DataFrame) -> pd.DataFrame:
        for warning in forecast_warnings(self._results.summary) if table.attrs["hours_ahead"] else ():
            warn(warning)
        return table

    @property
    def summary(self) -> dict[str, Any]:
        """What was learned, and the scores: the columns of scores.csv."""
        return dict(self._results.summary)

    @property
    def validation(self) -> pd.DataFrame:
        """A row for each test and method. It is empty after `holdout=0`."""
        return validation_frame(self._results.summary)

    @property
    def windage(self) -> pd.DataFrame:
        """Each object's own response to the wind. It is empty without one."""
        return stored_table(self._results, "windage")

    @property
    def sources(self) -> pd.DataFrame:
        """Each source of measured currents, with its learned noise and its validation. It is empty without any."""
        return stored_table(self._results, "sources")

    @property
    def statistics(self) -> pd.DataFrame:
        """The tracks' rotary spectrum, structure functions and pair dispersion, beside the learned model's."""
        return stored_table(self._results, "statistics")

    def sample(
        self,
        points: Any,
        deformation_km: float | None = None,
        *,
        wind: Any = None,
        background: Any = None,
        **reading: Any,
    ) -> Any:
        """The estimate at any places and times.

        Args:
            points: A table of `time`, `lon`, `lat`, and perhaps `duration_s` for a mean over so many seconds.
                Or a Dataset with those, which are broadcast against each other; the answer is then a Dataset too.
            deformation_km: The scale that deformation is averaged over; the map's if None.
            wind: A newer wind: a file, a Dataset, or a dict of the keys `wind.*`.
            background: The same of a background current.
            **reading: The keys `tracks.*`, for how to read the table.

        Returns:
            That table, with `u` and `v` east and north in m/s, the deformation rates in 1/s, and a `_std` of each.
        """
        if hasattr(points, "data_vars"):
            rows = sampling.as_rows(points)
            answers = self.sample(rows.table, deformation_km, wind=wind, background=background, **reading)
            return sampling.with_answers(points, rows, answers)
        scale = earth.deformation_scale(self._results, deformation_km)
        with self._computing() as field:
            table = read_points(points, read_options(reading, self.sample), field.record.calendar)
            asked = placed(table, field.record)
            usable = np.isfinite(asked.place + asked.time)
            require(usable.any(), f"{table.title}: no row has a valid time and a position near the tracks. Check it.")
            duration = table.durations()
            times = (asked.time + duration * np.array([[-0.5], [0.5]]))[:, usable]
            field = with_fields_at(field, self._newer(wind, background), asked.place[usable], times)
            covered = earth.covered(self._results)
            return sampling.sample(field, covered, table, asked, duration, scale, self._stages("Sampling"))

    def drift(
        self,
        starts: Any,
        hours: float,
        members: int = 1,
        *,
        step_hours: float | None = None,
        land: bool = True,
        seed: int = 0,
        object: str | None = None,
        windage: float | None = None,
        turning: float | None = None,
        coast: Any = None,
        wind: Any = None,
        background: Any = None,
        **reading: Any,
    ) -> pd.DataFrame:
        """Carry points through the flow.

        Args:
            starts: A table of `time`, `lon`, `lat` and perhaps `id`, `radius_km` and `until`.
            hours: How long; negative to go back.
            members: Paths from each start. Member 0 follows the mean flow, and the others draws of its error too.
            step_hours: The time between the rows of a path. It does not change the path.
            land: Whether a path stops at the coast.
            seed: Of the members' draws.
            object: A leeway class, such as "life-raft-ballast". It drifts on the current beneath the wind's drift.
            windage: Or the drift for each unit of wind, in place of that of the run's objects.
            turning: Its angle to the right of the wind, in degrees; if None, 20 to the side of the hemisphere.
            coast: Polygons of land or a mask, as a file or in memory; "none"; or a dict of the keys `coast.*`.
            wind: A newer wind: a file, a Dataset, or a dict of the keys `wind.*`.
            background: The same of a background current.
            **reading: The keys `tracks.*`, for how to read the table.

        Returns:
            A table of `id`, `member`, `time`, `lon` and `lat` in degrees, and `status`. See `search_of` too.
        """
        keys = drifting.DriftKeys(hours, members, step_hours, land, seed, object, windage, turning)
        keys.check()
        require(turning is None or windage is not None, "A run has learned its turning. Add windage=, or leave it out.")
        newer = both_fields(wind, background)
        options = read_options(reading, self.drift)
        with self._computing() as field:
            record = field.record
            keys.check_wind("wind" in record.covariates.fields or newer["wind"].file is not None)
            has_own_wind = object is not None or windage is not None
            check_newer_fields(record, {"background": newer["background"]} if has_own_wind else newer)
            table = read_points(starts, options, record.calendar)
            begun = Starts.of(table, options, record, hours > 0)
            given = self._coast(coast, begun.place) if land else NO_COAST

            def solve(field: StoredField) -> drifting.Drifted:
                begun.check_times(field.record)
                ashore = Land(record.plane, coast_for(field.record, given))
                return drifting.carry_members(field, begun, keys, ashore, self._stages("Drifting"))

            drifted = with_fields_along(field, newer, begun.asked, 3600 * hours, solve)
        drifting.warn_beyond_data(earth.covered(self._results), drifted.record, begun.asked, keys)
        return self._with_forecast_warnings(drifting.paths_table(drifted, table.zone))

    def locate(
        self,
        times: Any = None,
        *,
        every_hours: float | None = None,
        hours: float | None = None,
        coast: Any = None,
        wind: Any = None,
        background: Any = None,
        **reading: Any,
    ) -> pd.DataFrame:
        """Where the run's objects were between their fixes, or will be after them.

        Args:
            times: A table of `id` and `time`. Without it, give `hours` or `every_hours`.
            every_hours: The time between rows; alone, it fills in every track.
            hours: How far past each object's last fix.
            coast: Polygons of land or a mask, as a file or in memory; "none"; or a dict of the keys `coast.*`.
            wind: A newer wind: a file, a Dataset, or a dict of the keys `wind.*`.
            background: The same of a background current.
            **reading: The keys `tracks.*`, for how to read the table.

        Returns:
            A table of `id`, `time`, `lon`, `lat`; the error ellipse `east_std_km`, `north_std_km` and `correlation`;
            and `stranded`, the chance of that by then. See `search_of` too.
        """
        require(not isinstance(times, Real), f"locate takes a table of times. For a forecast, write hours={times}.")
        schedule = locating.Schedule(every_hours, hours)
        schedule.check(has_times=times is not None)
        known = self._known
        asked = locating.wanted(times, schedule, read_options(reading, self.locate), known.fixes)

        with self._computing() as field:
            around, reach = locating.region(asked, known.fixes, field.record)
            given = self._coast(coast, around.place)

            def solve(field: Any) -> locating.Positions:
                land = Land(field.record.plane, coast_for(field.record, given))
                return locating.positions(field, self._fixes, known, asked, land, self._stages("Locating"))

            found = with_fields_along(field, self._newer(wind, background), around, reach, solve)
        return self._with_forecast_warnings(locating.positions_table(found, asked, known.fixes))

    def transport(
        self,
        time: Any,
        hours: float,
        members: int = transporting.MEMBERS,
        *,
        seed: int = 0,
        coast: Any = None,
        wind: Any = None,
        background: Any = None,
        map: Any = None,
    ) -> "xr.Dataset":
        """Where the flow stretches, and where floating things gather.

        Args:
            time: When a path starts from each node.
            hours: How long; negative to go back, which shows the lines that things have gathered on by `time`.
            members: The draws of the flow's error that give the error bars.
            seed: Of those draws.
            coast: Polygons of land or a mask, as a file or in memory; "none"; or a dict of the keys `coast.*`.
            wind: A newer wind: a file, a Dataset, or a dict of the keys `wind.*`.
            background: The same of a background current.
            map: Other nodes than the map's: a dict of `box`, `points` or `spacing_km`.

        Returns:
            `ftle` and `dilation` in 1/s, and a `_std` of each. `plot` draws them.
        """
        import xarray as xr

        asked = transporting.Asking(time, hours, members, seed, coast, wind, background, map)
        return xr.decode_cf(transporting.of_run(self._results, self._field, asked, self._stages).maps)

    def update(
        self, tracks: Any = None, *, velocities: Any = None, wind: Any = None, background: Any = None, **reading: Any
    ) -> "EarthFlow":
        """A flow with new data beside these. This one stays as it is, and nothing is written until `save`.

        Args:
            tracks: As for `assimilate`. Fixes that the run has already count once.
            velocities: The same of measured currents.
            wind: A newer wind: a file, a Dataset, or a dict of the keys `wind.*`.
            background: The same of a background current.
            **reading: The keys `tracks.*`, where they differ from the run's.

        Returns:
            The new flow. Its `misses` say how far the new fixes lay from their forecast.
        """
        from lemda_cli.api.updating import update_of, warnings_of

        read_options(reading, self.update)
        update = update_of(self._results, self._field, tracks, velocities, (wind, background), reading)
        for warning in warnings_of(update):
            warn(warning)
        misses = update.misses()
        results = self._results if update.is_idle else update.compute(self._stages).contents.held()
        for warning in () if update.is_idle else results.warnings:
            warn(warning)
        flow = EarthFlow(results, self._stages)
        flow.misses = misses
        return flow

    def to_xarray(self, grid: str | None = None) -> "xr.Dataset":
        """The map, as flow.nc holds it. With `grid="lonlat"` it is interpolated to axes `lon` and `lat`."""
        import xarray as xr

        from lemda_cli.results.netcdf import flow_dataset, in_degrees

        require(grid in (None, "lonlat"), f'There is no grid="{grid}". Use "lonlat", or leave it out.')
        maps = flow_dataset(self._results).copy(deep=True)
        return xr.decode_cf(in_degrees(maps, self._results) if grid else maps)

    def plot(
        self,
        table: Any = None,
        *,
        time: Any = None,
        variable: str | None = None,
        deformation_km: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the map, or an answer. It is not shown or saved.

        Args:
            table: What `drift`, `locate`, `transport` or `statistics` gave; None for the map.
            time: The map's nearest time is drawn; "mean" draws the mean flow.
            variable: One panel of "speed", "uncertainty", "vorticity", "divergence" or "shear".
            deformation_km: The scale that the last three are averaged over; the map's if None.
            ax: Axes of your own for that panel, which is the speed unless `variable` says otherwise.
        """
        from lemda_cli.api import plotting

        if table is None and str(time) != "mean":
            return plotting.of_map(self._results, time, variable, deformation_km, ax)
        is_plain = variable is None and deformation_km is None and ax is None
        require(is_plain, "variable, deformation_km and ax are for the map at one time. Leave them out.")
        return plotting.of_answer(self._results, table, lambda: self._known.fixes)

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> None:
        """Write what `lemda assimilate` does, so that `read_flow` and the commands open the folder.

        Files there that lemda did not write are replaced only with `force`.
        """
        from lemda_cli.experiment.folder import save_run

        with forcing(force):
            save_run(self._results, Path(folder).expanduser())
