from pathlib import Path

import pytest
from PIL import Image

from lemda_cli.config.catalogue import conf_choices


@pytest.mark.slow
def test_every_figure_and_the_claims_in_their_quick_form(lemda, monkeypatch):
    lemda("figure all --quick")
    for name in conf_choices("figure"):
        assert Path(f"outputs/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Image.open(f"outputs/figures/{name}.png").width >= 1400
    assert lemda("figure all --quick").out.count("up to date") == len(conf_choices("figure"))

    monkeypatch.setattr("lemda_cli.commands.figure.code_digest", lambda place: "restyled")
    restyled = lemda("figure eulerian --quick")
    assert "up to date" not in restyled.out and "Runs" not in restyled.err

    lemda("claims --quick")
    verdicts = [
        line.split("|")[-2].strip()
        for line in Path("outputs/claims-quick.md").read_text(encoding="utf-8").splitlines()[2:]
    ]
    assert {verdict.split(":")[0] for verdict in verdicts} == {"holds", "does not reproduce"}


def test_a_mistyped_figure_gets_a_suggestion(lemda):
    assert "Did you mean interpolation?" in lemda("figure interpolaton", ok=False).err
