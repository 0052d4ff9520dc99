"""The limits of size that do not follow from the machine's memory. docs/limits.md states them."""

from lemda_cli.util.errors import require

PATH_HOURS = 100_000
PATH_OUTPUTS = 100_000  # times that are written of one path
LOCATE_DAYS = 366  # from an object's fixes
TIME_STEPS = 100_000_000  # of a simulation
ROUNDS = 10_000  # of learning
COAST_VERTICES = 5_000_000  # of coast.file
JUST_ON_LAND = 2e3  # metres from the water, within which a start is moved there
START_RADIUS_KM = 1000
SEARCH_MEMBERS = 20  # the fewest that give search areas


def check_steps(span_key: str, span: float, step_key: str, step: float, most: int = TIME_STEPS) -> None:
    """Refuse a span that would take more steps than anyone waits for."""
    require(
        abs(span) <= most * step,
        f"{span_key}={span:g} and {step_key}={step:g} make {abs(span) / step:,.0f} steps, and the limit is {most:,}. "
        f"Raise {step_key}.",
    )
