"""`lemda drift`: where points go, or came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from lemda_cli.arrays import Array, Stream
from lemda_cli.commands import display
from lemda_cli.commands.keys import read_keys
from lemda_cli.commands.on_earth import Asked, asking, rows_named
from lemda_cli.earth.land import Land
from lemda_cli.earth.paths import Paths, carry, spread
from lemda_cli.errors import LemdaError, require
from lemda_cli.files import write_file
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.summary import as_text, period
from lemda_cli.resources import check_memory
from lemda_cli.results.netcdf import encode_paths
from lemda_cli.values import check_number

_FEWEST_STEPS, _MOST_STEPS = 12, 2000
_FASTEST = 2.0  # m/s: land is looked for as far as this would carry a point


@dataclass
class Keys:
    hours: float
    members: int = 1
    step_hours: float | None = None
    land: bool = True
    seed: int = 0
    tracks: ReadOptions = field(default_factory=ReadOptions)

    def check(self) -> None:
        check_number("hours", self.hours, -1e6, 1e6)
        require(self.hours, "hours=0 goes nowhere. Give a positive number, or a negative one to go back in time.")
        check_number("members", self.members, least=0)
        check_number("seed", self.seed, least=0)
        if self.step_hours is not None:
            check_number("step_hours", self.step_hours, least=1e-6)

    def steps(self, usual: float) -> int:
        """Of an hour, or of the usual time between fixes if that is shorter."""
        if self.step_hours:
            return int(np.ceil(abs(self.hours) / self.step_hours - 1e-9))
        return int(np.clip(np.ceil(abs(self.hours) * 3600 / min(usual, 3600) - 1e-9), _FEWEST_STEPS, _MOST_STEPS))


def _check_starts(asked: Asked, table: Path, keys: Keys) -> Land | None:
    record, place, time = asked.flow.record, asked.place, asked.time
    if (bad := ~np.isfinite(place + time)).any():
        raise LemdaError(
            f"{table}: no valid time, or no position near the tracks, in {rows_named(bad)}. Correct or remove it."
        )
    if (bad := (time < -1) | (time > record.length + 1)).any():
        covered = period(record.origin + np.array([0, record.length]), "geographic", record.calendar)
        raise LemdaError(
            f"{table}: the start is outside the record in {rows_named(bad)}. Choose a time from {covered}."
        )
    if not keys.land:
        return None
    land = Land(record.plane, place, min(_FASTEST * abs(keys.hours) * 3600, 3e6))
    if (bad := land.covers(place)).any():
        raise LemdaError(
            f"{table}: the start is on land in {rows_named(bad)}. Move it to sea, or ignore the coasts with land=false."
        )
    return land


def _write(asked: Asked, out: Path, paths: Paths, member: Array, seconds: Array) -> None:
    record, steps = asked.flow.record, seconds.shape[1]
    ids, position = asked.points.ids.repeat(member.max() + 1), record.plane.position(paths.place.T)
    if out.suffix.lower() in (".nc", ".nc4"):
        write_file(out, encode_paths(asked.results, ids, member, seconds, position))
        return
    table = pd.DataFrame(
        {"id": ids.repeat(steps), "member": member.repeat(steps), "time": as_text(seconds.ravel(), record.calendar)}
    )
    table[["lon", "lat"] if record.plane.centre else ["x_m", "y_m"]] = position.reshape(-1, 2).round(7)
    write_file(out, table.to_csv(index=False, lineterminator="\n"))


def drift(run: Path, table: Path, out: Path, words: Sequence[str]) -> None:
    keys = read_keys(Keys, words)
    keys.check()
    require(
        out.suffix.lower() not in (".png", ".pdf"), f"{out} is the picture's name. Give one that ends in .csv or .nc."
    )
    with asking(run, table, out, keys.tracks) as asked, display.progress() as stages:
        flow, land, members = asked.flow, _check_starts(asked, table, keys), max(keys.members, 1)
        count = keys.steps(flow.record.step)
        check_memory(
            {"Lower members, or raise step_hours.": 300.0 * len(asked.place) * members * count + 1e5 * members}
        )
        member, step = np.tile(np.arange(members), len(asked.place)), keys.hours * 3600 / count
        extra = spread(flow, member, Stream.DRIFT.generator(keys.seed)) if members > 1 else None
        place, time = asked.place.repeat(members), asked.time.repeat(members)
        paths = carry(flow, place, time, step, count, extra, land.covers if land else None, stages("Drifting"))
    times = time[:, None] + step * np.arange(count + 1)
    _write(asked, out, paths, member, flow.record.origin + times)

    from lemda_cli.figures.earth.paths import draw_paths
    from lemda_cli.figures.style import save

    way, source = "ahead" if step > 0 else "back", asked.results.attributes["source"]
    heading = f"{abs(keys.hours):g} hours {way} through the flow of {source}"
    save(lambda: draw_paths(flow.record.plane, paths.place, member, heading), out.with_suffix(""), kinds=("png",))
    if (beyond := max(times.max() - flow.record.length, -times.min())) > 1:
        display.warn(
            [
                f"Paths run {beyond / 3600:.3g} hours beyond the data. There is no weather forecast in that part: "
                "the flow fades to its mean, and the members spread."
            ]
        )
    stopped = f" {paths.stranded.sum():,} stopped at land." if paths.stranded.any() else ""
    display.say(f"Wrote {len(member):,} paths of {count} steps to {out}, drawn in {out.with_suffix('.png')}.{stopped}")
