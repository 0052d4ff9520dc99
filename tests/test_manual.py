"""Every command and code block of the manual runs, in the order of its page; long ones in a quick form."""

import re
import shlex
import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import pytest

import lemda_cli
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.experiment.config.preflight import preflight
from tests.support import write_drifters

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
# These call this very suite, or are what .ci/run and tests/figures run.
RUN_ELSEWHERE = ("pytest", "ruff", "mypy", "lemda figure all", "lemda claims")


def quick(words):
    if words[0] == "assimilate" and "--check" not in words:
        rounds = ["da.fit_rounds=5"] * (not any(word.startswith(("da=", "da.fit_rounds")) for word in words))
        return [*words, "map.points=12", "store.figure=false", *rounds, *["hydra.launcher.n_jobs=1"] * ("-m" in words)]
    if words[0] != "run":
        return words
    if "experiment=network" in words:  # its times are in days
        words = [*words, "observe.interval=0.025", "da.fit_rounds=3", "map.points=12", "time.end=0.1"]
    if "experiment=deep_ocean" in words:
        words = [*words, "flow.spinup=1", "model.training_time=1", "da.members=6"]
    if "-m" not in words and not any(word.startswith("sweep=") for word in words):
        return ["run", "time.end=0.2", "store.figure=false", *words[1:]]
    launcher = "hydra/launcher=submitit_local" if "hydra/launcher=slurm" in words else "hydra.launcher.n_jobs=1"
    return [*(word for word in words if "slurm" not in word), launcher, "time.end=0.1", "store.figure=false", "seed=0"]


def run_line(line, lemda):
    program, *words = shlex.split(line.removeprefix(".venv/bin/"), comments=True)
    if line.removeprefix(".venv/bin/").startswith(RUN_ELSEWHERE):
        return
    if program == "lemda":
        lemda("", *quick(words))
    elif program == "python" and words[0].startswith("docs/"):
        subprocess.run([sys.executable, ROOT / words[0]], check=True)
    elif program == "python":
        words = [*words[:2], *quick(words[2:])] if words[1] == "lemda_cli" else [*words, "--quick"]
        subprocess.run([sys.executable, *words], check=True, cwd=ROOT if words[1] == "benchmarks" else None)
    elif program == "pip":
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert words[0] == "install" and re.fullmatch(rf"\.(\[({'|'.join(extras)})\])?", words[1])
    else:
        assert program == "make"
        flags = ["-s", "-C", ROOT, "VENV=.venv", "ARGS=", *["-n"] * (words != ["help"])]
        recipe = subprocess.run(["make", *flags, *words], check=True, capture_output=True, text=True).stdout
        for step in recipe.splitlines():
            if step.startswith(".venv/bin/") and not step.startswith(".venv/bin/pip"):
                run_line(step, lemda)


@pytest.mark.slow
@every_page
def test_the_commands_and_code_run(page, lemda, monkeypatch):
    monkeypatch.setattr(lemda_cli, "assimilate", partial(lemda_cli.assimilate, da={"fit_rounds": 5}))
    write_drifters("floes.csv", start="2020-04-15")
    Path("buoy.txt").write_text(
        "".join(f"{n} 2020-04-15 {n:02}:00 {60 + n / 200} {-10 + n / 300}\n" for n in range(20))
    )
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    for language, text in blocks:
        if named := re.match(r"# (\S+\.(?:py|yaml))\n", text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language != "py":  # lines for another tool
            assert language == "sh"
            for line in filter(None, text.splitlines()):
                run_line(line, lemda)


@every_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.slow
def test_the_keys_of_every_tabulated_score_make_a_run():
    rows, composer = re.findall(r"`(experiment=[^`]*)` \|", (ROOT / "docs/skill.md").read_text("utf-8")), Composer()
    assert len(rows) > 20
    for keys in rows:
        job = composer.job(composer.combinations([*keys.split(), "seed=0"])[0])
        assert not [note for note in preflight(job.config, job.typed) if "no effect" in note]
