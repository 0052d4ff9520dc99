"""da=local: the Gaussian process of `gp`, given the legs of some tracks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lemda_cli.earth.estimator import Estimate, Estimator
from lemda_cli.util.limits import ROUNDS
from lemda_cli.util.values import Check

if TYPE_CHECKING:
    from collections.abc import Callable

    from lemda_cli.earth.readings import Readings
    from lemda_cli.earth.validation.forecasts import Forecaster
    from lemda_cli.gp.field import Field, Record
    from lemda_cli.readers.fixes import Fixes
    from lemda_cli.util.parallel import Progress, Workers


@dataclass(frozen=True)
class Local(Estimator):
    tile_legs: int = 600
    fit_rounds: int = 100

    takes_fields = True
    takes_basins = True

    def __post_init__(self) -> None:
        Check("da", self).number("tile_legs", least=30, most=5000)
        Check("da", self).positive("fit_rounds", most=ROUNDS)

    def estimate(
        self, fixes: "Fixes", readings: "Readings | None", record: "Record", workers: "Workers", progress: "Progress"
    ) -> Estimate:
        from lemda_cli.earth.maps.climate import climate
        from lemda_cli.earth.readings import legs_in
        from lemda_cli.earth.summary import what_was_learned, windage_table
        from lemda_cli.earth.validation.sources import source_table
        from lemda_cli.gp.estimation import estimate

        legs = legs_in(record, fixes, readings)
        flow, history, windage, mean = estimate(legs, record, self.tile_legs, self.fit_rounds, workers, progress)
        return Estimate(
            field=flow,
            chosen={"legs": len(legs), "step_hours": legs.step / 3600} | what_was_learned(flow),
            prior_std=max(period.prior.flow_speed for period in flow.periods),
            learning_curve=history,
            windage=windage_table(windage, fixes) if windage else None,
            sources=source_table(readings, flow) if readings else None,
            climate=lambda nodes: climate(flow, mean, nodes),
        )

    def learned_from(
        self, fixes: "Fixes", readings: "Readings | None", record: "Record", workers: "Workers", progress: "Progress"
    ) -> "Callable[[Fixes], Field]":
        from lemda_cli.earth.readings import legs_in
        from lemda_cli.gp.estimation import estimate, with_same_prior

        legs = legs_in(record, fixes, readings)
        flow = estimate(legs, record, self.tile_legs, self.fit_rounds, workers, progress).flow

        def given(known: "Fixes") -> "Field":
            is_same = len(known.time) == len(fixes.time)
            return flow if is_same else with_same_prior(flow, legs_in(record, known, readings), record)

        return given

    def forecaster(self, readings: "Readings | None", record: "Record", workers: "Workers") -> "Forecaster":
        from lemda_cli.earth.locating.rolling import RollingForecaster

        return RollingForecaster(readings, record, self.tile_legs, self.fit_rounds, workers)
