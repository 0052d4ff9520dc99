"""The checks of experiment=network, which has a file for its flow."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from lemda_cli.earth.estimator import FEWEST_TRACKS, Estimator
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.network.choices import USUAL_COUNT, Drifters, Gridded
from lemda_cli.util.errors import Remark, require
from lemda_cli.util.resources import check_memory

if TYPE_CHECKING:
    from lemda_cli.experiment.network.design import Design

_USED = ("observe.interval", "observe.position_error")
_UNUSED = (
    "observe.",
    "tracks.",
    "map.box",
    "map.hours_ahead",
    "store.snapshots",
    "store.draws",
    "time.lead",
    "da.use_wind",
    "model.drag",
)
_BYTES_PER_FIX = 400


def parts(config: Config) -> tuple[Gridded, Drifters]:
    flow = config.choices["flow"].part
    drifters = config.choices["particles"].part
    require(
        isinstance(flow, Gridded) and isinstance(drifters, Drifters),
        f"{config.label('flow')} and {config.label('particles')} do not go together. flow=gridded and "
        "particles=drifters are for experiment=network, which takes no others.",
    )
    return flow, drifters


def input_files(config: Config) -> list[Path]:
    from lemda_cli.readers.grids.sources import field_files

    flow, drifters = parts(config)
    tables = [Path(drifters.release).expanduser()] if drifters.has_table else []
    return [*field_files(flow), *field_files(config.background), *config.coast.files, *filter(Path.is_file, tables)]


def design_of(config: Config) -> "Design":
    from lemda_cli.experiment.network.design import design

    return design(*parts(config), config.time.end, config.observe.intervals, config.seed)


def _check_choices(config: Config) -> None:
    for group in ("wind", "force"):
        is_absent = config.choices[group].name == "none" and (group != "wind" or config.wind.file is None)
        require(is_absent, f"These drifters follow flow.file alone, and feel no {group}. Leave it out.")
    require(not config.model.needs_known_flow, f"{config.label('model')} would know the truth. Use model=learned.")
    if isinstance(config.choices["da"].part, Estimator):
        require(
            config.smoother.smooth, f"{config.label('da')} always smooths. Leave out da.smooth, or use da=gridless."
        )
    else:
        require(config.background.file is None, f"{config.label('da')} cannot use background.file. Use da=local.")


def _unused_keys(config: Config, typed: Collection[str]) -> list[str]:
    reasons = {key: "experiment=network" for key in typed if key.startswith(_UNUSED) and key not in _USED}
    for group, choice in config.choices.items():
        reasons |= {f"{group}.{key}": config.label(group) for key in choice.unused}
    if parts(config)[1].has_table:
        reasons["particles.later"] = "a table of releases"
    return [f"{key} has no effect with {reasons[key]}." for key in typed if key in reasons]


def check_network(config: Config, typed: Collection[str]) -> list[str]:
    """As `preflight`. It reads the currents."""
    flow, drifters = parts(config)
    _check_choices(config)
    time = config.time
    require(time.spinup < time.end, f"time.spinup={time.spinup:g} leaves nothing to score. Put it below time.end.")
    fixes = (drifters.count or USUAL_COUNT) * time.end / min(config.observe.intervals)
    check_memory({"Lower particles.count or time.end, or raise observe.interval.": _BYTES_PER_FIX * fixes})
    from lemda_cli.readers.grids.sources import field_files
    from lemda_cli.results.releases import MOST_RELEASES

    design = design_of(config)
    truth, background = ({path.resolve() for path in field_files(each)} for each in (flow, config.background))
    is_other = (config.background.u, config.background.speed) != (flow.u, flow.speed) and (flow.u or flow.speed)
    require(is_other or not truth & background, "background.file would show the estimator the truth. Give another.")
    most = f"Advice places at most {MOST_RELEASES} drifters. Set particles.count={2 * MOST_RELEASES} or less."
    require(design.advised <= MOST_RELEASES, most)
    require(
        len(design.releases) >= FEWEST_TRACKS or isinstance(config.choices["da"].part, Estimator),
        f"{config.label('da')} needs {FEWEST_TRACKS} drifters from the start. Raise particles.count, or use da=local.",
    )
    notes: list[str] = [Remark(f"The truth is {design.currents.field.description}.")]
    if flow.box and (share := design.currents.share_in_file()) < 0.99:
        notes.append(f"flow.file covers {share:.0%} of flow.box. Releases and scores keep to that part.")
    return notes + _unused_keys(config, typed)
