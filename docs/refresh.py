"""Rewrite the manual's pictures and its tables of scores from outputs/. `make gallery` calls this."""

import re
from pathlib import Path

from PIL import Image

from lemda_cli.cli.figure import finished_runs
from lemda_cli.experiment.config.catalogue import conf_choices
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.experiment.figure_runs import expand

DOCS, OUTPUTS = Path(__file__).parent, Path("outputs")
SKILL_ROW = re.compile(r"^\| `(experiment=[^`]*)` \|.*$", re.MULTILINE)
WIDTH, COLOURS = 1000, 256  # with fewer colours, thin lines take on their neighbours' hues


def replace_from(page: str, marker: str, text: str) -> None:
    head = (DOCS / page).read_text(encoding="utf-8").partition(marker)[0]
    (DOCS / page).write_text(head + text, encoding="utf-8")


def gallery() -> None:
    sections = []
    (DOCS / "images").mkdir(exist_ok=True)
    for name, about in sorted(conf_choices("figure").items(), key=lambda each: (each[1][0] != "F", each[1])):
        picture = Image.open(OUTPUTS / "figures" / f"{name}.png").convert("RGB")
        picture.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
        picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
            DOCS / "images" / f"{name}.png", optimize=True
        )
        sections.append(f"\n## {name}\n\n{about}\n\n![{name}](images/{name}.png)\n")
    replace_from("gallery.md", "\n## ", "".join(sections))


def skill() -> None:
    page, composer = (DOCS / "skill.md").read_text(encoding="utf-8"), Composer()
    plan = {keys: expand(composer, ["seed=range(3)", *keys.split()]) for keys in SKILL_ROW.findall(page)}
    (runs,) = finished_runs([plan], OUTPUTS)

    def row(found: re.Match[str]) -> str:
        scores = (str(runs[found[1]].spread(score)) for score in ("rmse", "corr", "error_ratio"))
        return f"| `{found[1]}` | {' | '.join(scores)} |"

    (DOCS / "skill.md").write_text(SKILL_ROW.sub(row, page), encoding="utf-8")


if __name__ == "__main__":
    gallery()
    replace_from("claims.md", "| section |", (OUTPUTS / "claims.md").read_text(encoding="utf-8"))
    skill()
