from itertools import product
from pathlib import Path

import pytest

from lemda_cli import LemdaError, read_results
from lemda_cli.experiment.config.catalogue import conf_choices
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.experiment.config.preflight import preflight
from lemda_cli.experiment.figure_runs import plan

SHORT = "time.end=0.1 store.figure=false"


@pytest.mark.slow
def test_every_choice_combines_with_every_experiment_or_is_refused_with_a_reason():
    composer = Composer()
    refused = set()
    choices = [f"{group}={name}" for group in ("flow", "particles", "da", "model") for name in conf_choices(group)]
    on_earth = {"da=local", "flow=gridded", "particles=drifters"}
    for experiment, choice in product(conf_choices("experiment").keys() - {"network"}, set(choices) - on_earth):
        try:
            preflight(composer.job([f"experiment={experiment}", choice]).config, ())
        except LemdaError:
            refused.add((experiment, choice))
    too_quick = ("spin", "flow=two_layer")  # its small floes would need a shorter time.step
    assert refused == {("interpolation", "da=lemda"), ("wind", "da=reduced"), ("wind", "da=ensemble"), too_quick}


@pytest.mark.parametrize("name", conf_choices("sweep"))
@pytest.mark.slow
def test_named_sweeps_run(lemda, name):
    lemda(f"run sweep={name} seed=0 {SHORT} hydra.launcher.n_jobs=1 hydra.sweep.dir=out")
    assert len(Path("out/scores.csv").read_text().splitlines()) >= 5


@pytest.mark.slow
def test_every_run_of_a_figure_passes_its_checks():
    composer = Composer()
    for name in ["claims", *(f"figure/{figure}" for figure in conf_choices("figure"))]:
        for runs in plan(composer, name, quick=False).values():
            for config in runs.values():
                assert not any("minutes" in note for note in preflight(config, ()))


def test_an_experiments_values_survive_a_change_of_mode():
    config = Composer().job(["experiment=lemda", "da=eulerian", "particles=floes"]).config
    assert (config.label("da"), config.filter.grid, config.particles.count, config.name) == (
        "da=eulerian",
        (7, 7),
        3136,
        "lemda",
    )


def test_the_quick_way_to_a_job_equals_hydras_own():
    composer = Composer()
    words = [
        "da=lemda",
        "da.grid=9x6",
        "seed=4",
        "flow.noise=1e-2",
        "observe.interval=[0.01,0.02]",
        "observe.count=null",
    ]
    assert composer.job(words).config == composer.single(composer.whole(words)).config


def test_single_modes_can_have_their_own_parameters():
    flow = Composer().job(["flow.modes=[{k:[-1,2],damping:3,phase:2,forcing:[0,1]}]"]).config.flow.linear
    n = flow.modes.find((1, -2))
    assert (flow.damping[n], flow.phase[n], flow.forcing[n], flow.damping.sum()) == (3, -2, -1j, 42)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("particles.cout=3", "Did you mean particles.count?"),
        ("kmax=3", "Did you mean flow.kmax?"),
        ("experiment=eulerain", "Did you mean eulerian?"),
        ("+particles.cuont=3", "Did you mean particles.count?"),
        ("-m +seeed=1,2", "Did you mean seed?"),
        ("flow.modes=[{k:[1,1],dampng:2}]", "damping?"),
        ("da.name=gridless", "Write da=gridless"),
        ("experiment=mine/experiment/waves.yaml", "--config-dir"),
        ("observe.count=1e4", "observe.count=10000 exceeds"),
        ("da=kalman", "Choose one of"),
        ("da=lagrangian,gridless", "Add -m for a sweep."),
        ("particles.count=3 particles.concentration=0.8", "Raise particles.count"),
        ("model=calibrated model.training_time=0.1", "Make it 1 or more"),
        ("particles.count=-5", "particles.count=-5"),
        ("particles.count=many", "particles.count"),
        ("flow.damping=nan", "flow.damping=nan"),
        ("time.end=inf", "time.end=inf"),
        ("da.velocity_noise=lots", "number or auto"),
        ("da.grid=2", "too coarse"),
        ("da.grid=9by6", "9x6"),
        ("da.grid=5000", "nearly all would be empty"),
        ("da.flux=central", "centred"),
        ("particles.radius=0.2", "do not fit"),
        ("time.step=0.01", "Use time.step=0.005"),
        ("observe.interval=0.0015", "whole number of time.step"),
        ("observe.interval=[]", "observe.interval"),
        ("observe.count=5000", "observe.count"),
        ("observe.cloud_cover=1.5", "at most 1"),
        ("time.spinup=9", "nothing to score"),
        ("seed=-1", "0 or more"),
        ("~seed", "seed cannot be removed"),
        ("~time.end", "time.end cannot be removed"),
        ("~da.grid", "da.grid cannot be removed"),
        ("-m ~da.smooth", "da.smooth cannot be removed"),
        ("~flow", "cannot be removed"),
        ("flow.kmax=null", "whole number"),
        ("flow.forcing=1", "two numbers"),
        ("seed=${nothing}", "nothing"),
        ("--config-name nothing", "no config nothing"),
        ("seed=1,2", "Add -m"),
        ("flow.modes=[{k:[9,9]}]", "flow.kmax"),
        ("particles=tracers particles.count=100000000000", "Lower particles.count"),
        ("experiment=lagrangian particles.count=100000", "da=gridless fits"),
        ("time.end=1e11", "the limit is"),
        ("time.end=9e4 particles.count=100000", "memory"),
        ("da=[eulerian,gridless]", "write -m da=eulerian,gridless"),
        ("da=gridless da.covariance=diagonal observe.count=50", "da.covariance=full"),
        ("--config-dir nowhere", "not a folder"),
        ("hydra.run.dir=a-file/run", "hydra.run.dir"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_any_work(lemda, words, message):
    Path("a-file").touch()
    error = lemda(f"run {words}", ok=False).err
    assert message in error
    assert len(error.splitlines()) == 1
    assert not Path("outputs").exists() and not Path("cache").exists()


def test_a_key_that_the_mode_ignores_gets_a_warning(lemda):
    warnings = lemda(f"run experiment=lagrangian da.grid=6 particles.radius=0.1 {SHORT}").err
    assert "da.grid has no effect with da=lagrangian" in warnings
    assert "particles.radius has no effect with particles=tracers" in warnings


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")]
)
@pytest.mark.parametrize("header", ["# @package _global_\n", ""])
def test_a_users_own_experiment(lemda, encoding, newline, header):
    Path("mine/experiment").mkdir(parents=True)
    text = f"{header}# Café\ndefaults:\n  - override /da: lagrangian\nparticles:\n  count: 7\n"
    Path("mine/experiment/own.yaml").write_text(text, encoding=encoding, newline=newline)
    lemda(f"run --config-dir mine experiment=own {SHORT}", "hydra.run.dir=résultats, run 1")
    config = read_results("résultats, run 1").config
    assert (config["name"], config["da.name"], config["particles.count"]) == ("own", "lagrangian", 7)


@pytest.mark.parametrize(
    ("text", "message"), [("particles: {cont: 7}", "particles.count"), ("a: [1", "not valid YAML"), ("- 1", "own")]
)
def test_a_mistake_in_a_users_experiment_is_named(lemda, text, message):
    Path("experiment").mkdir()
    Path("experiment/own.yaml").write_text(text)
    assert message in lemda("run --config-dir . experiment=own", ok=False).err


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("run --cfg job da=lemda", "Multiscale"),
        ("run --help", "particles.count"),
        ("run --info defaults", "eulerian_collisions"),
        ("assimilate --cfg job", "learned"),
        ("list", "figure lemda"),
    ],
)
def test_commands_that_only_print(lemda, line, shown):
    assert shown in lemda(line).out


def test_a_short_training_is_warned_of(lemda):
    assert "training_time is short" in lemda(f"run model=calibrated model.training_time=2 {SHORT}").err


def own_experiment(name, text):
    Path("mine/experiment").mkdir(parents=True)
    Path(f"mine/experiment/{name}.yaml").write_text(text)
    return f"run --config-dir mine experiment={name} {SHORT} hydra.run.dir=out"


def test_a_users_experiment_replaces_a_built_in_one_but_a_stray_config_does_not(lemda):
    line = own_experiment("lagrangian", "particles: {count: 300}")
    Path("mine/config.yaml").write_text("unrelated: 1")
    lemda(line)
    assert read_results("out").config["particles.count"] == 300


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("particles.count: 50", "particles: {count: VALUE}"),
        ("da: gridless", "override /da: NAME"),
        ("da: {name: gridless}", "override /da: NAME"),
        ("flow: {name: turbulance}", "override /flow: NAME"),
    ],
)
def test_slips_in_an_experiment_file_are_named(lemda, text, message):
    assert message in lemda(own_experiment("slip", text), ok=False).err


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("drift run starts.csv out.csv hours=1 zzz=1", "hours, land, members"),
        ("sample run points.csv out.csv zzz=1", "map.*, tracks.*"),
        ("assimilate tracks.csv zzz=1", "holdout.*"),
        ("assimilate tracks.csv wind=era5.nc", "wind.file=FILE"),
        ("assimilate tracks.csv wind=data/era5.nc", "wind.file=FILE"),
        ("assimilate tracks.csv background=model.nc", "background.file=FILE"),
        ("assimilate tracks.csv holdout=0", "holdout.share=VALUE"),
        ("assimilate tracks.csv map=lonlat", "map takes keys"),
        ("assimilate tracks.csv currents.file=model.nc", "Did you mean background.file?"),
        ("drift starts.csv out.csv wind=era5.nc hours=1", "Did you mean wind.file?"),
        ("drift starts.csv out.csv current=model.nc hours=1", "Did you mean background.file?"),
        ("locate run out.csv hour=24", "Did you mean hours?"),
        ("assimilate tracks.csv seed=x", "leave it out"),
    ],
)
def test_a_slip_in_another_command_is_not_sent_to_the_help_of_run(lemda, line, offered):
    error = lemda(line, ok=False).err
    assert offered in error and "lemda run" not in error


def test_the_papers_setup_depends_on_the_experiment_and_yields_to_typed_keys():
    composer = Composer()
    main = composer.job(["setup=paper"]).config.filter
    multiscale = composer.job(["setup=paper", "experiment=lemda", "da.velocity_noise=0.5"]).config
    assert (main.cell_average, main.momentum_noise) == (False, 0.02)
    assert (multiscale.filter.momentum_noise, multiscale.filter.velocity_noise) == (0.01, 0.5)
    assert multiscale.particles.start == "lattice"
    assert composer.job(["~experiment"]).config.label("da") == "da=eulerian"
