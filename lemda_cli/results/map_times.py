"""The map's time that a user asked for."""

import numpy as np

from lemda_cli.errors import require
from lemda_cli.readers.cleaning.window import instant
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.summary import period
from lemda_cli.results.earth import record_of
from lemda_cli.results.store import Results


def nearest_time(results: Results, time: object) -> int:
    """Its row. `time` is a text, or anything with an `isoformat`."""
    record = record_of(results)
    text = time.isoformat() if hasattr(time, "isoformat") else str(time)
    seconds = instant("time", text, record.calendar, ReadOptions())
    stored = results["map/seconds"]
    ends = np.array([record.origin, max(record.origin + record.length, stored[-1])])
    is_inside = ends[0] // 86400 * 86400 <= seconds <= ends[1] + record.step
    require(
        is_inside, f"time={text} is outside the map. Choose one from {period(ends, 'geographic', record.calendar)}."
    )
    return int(np.abs(stored - seconds).argmin())
