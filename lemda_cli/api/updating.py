"""From a stored run and keyword arguments to its update."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lemda_cli.api.settings import both_fields, settings, velocity_options
from lemda_cli.earth.legs import left_out
from lemda_cli.experiment.update import Update
from lemda_cli.gp.field import StoredField
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.readers.read import KNOWN
from lemda_cli.results.store import Results
from lemda_cli.util.errors import LemdaError, Remark
from lemda_cli.util.values import flatten

# The run's keys that still hold. They are numbers and texts, and name no code.
_KEPT = ("tracks.", "map.", "holdout.", "store.", "seed", "threads", "da.tile_legs", "da.fit_rounds")
_PASSED = ("tracks.end", "map.max_modes")  # the end of the first data, and a key of the filters


def update_of(
    results: Results,
    flow: StoredField,
    tracks: Any,
    velocities: Any,
    fields: tuple[Any, Any],
    reading: Mapping[str, Any],
) -> Update:
    """`fields` are the wind and the background current, and `reading` the keys `tracks.*` that differ."""
    if not isinstance(flow, LocalFlow):
        raise LemdaError(f"update needs a run of da=local, and this is da={results.config['da.name']}. Run it again.")
    keys = {key: value for key, value in results.config.items() if key.startswith(_KEPT) and key not in _PASSED}
    keys |= flatten({"tracks": dict(reading)}) if reading else {}
    config, *_ = settings({"holdout": {}, **keys})
    measured = velocity_options(velocities)
    stored = {name: results.config.get(f"velocities.{name}") for name in ("units", "direction_is")}
    measured = replace(measured, **{name: getattr(measured, name) or value for name, value in stored.items()})
    return Update(results, flow, config, tracks, measured, both_fields(*fields))


def warnings_of(update: Update) -> list[str]:
    """Rows that the run has already are no fault."""
    fixes = replace(update.fixes, set_aside={key: n for key, n in update.fixes.set_aside.items() if key != KNOWN})
    currents = update.velocities
    currents = currents and replace(
        currents, set_aside={k: n for k, n in currents.set_aside.items() if k != "repeated"}
    )
    return [note for note in (*left_out(fixes, currents), *update.run.notes) if not isinstance(note, Remark)]
