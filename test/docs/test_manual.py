"""The manual against the product: its examples run, its links lead somewhere, its reference is current."""

import re
import runpy
from pathlib import Path

import pytest

import dmot_ros

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def test_the_python_examples_print_what_they_say(capsys):
    names = {}
    for code in re.findall(r"```python\n(.*?)```", text_of("docs/python.md"), re.DOTALL):
        exec(code, names)
    *scores, position, box, agreement = capsys.readouterr().out.splitlines()
    assert [line.split(":")[0] for line in scores] == ["west", "mast", "east", "robot"]
    assert all(float(line.split()[-1]) > 0.7 for line in scores)
    assert (position, box, agreement) == ("right [1. 2.]", "['car'] [[4.2 1.8 1.5]]", "[ True]")


def test_the_public_names_are_the_documented_ones():
    documented = re.findall(r"^\| `(\w+)", text_of("docs/api.md"), re.MULTILINE)
    assert sorted(documented) == sorted(dmot_ros.__all__)
    assert [getattr(dmot_ros, name).__name__ for name in documented] == documented


def test_the_key_reference_is_the_schemas():
    page = runpy.run_path(str(ROOT / "docs/configuration.py"))["page"]
    assert text_of("docs/configuration.md") == page(), "run: python docs/configuration.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]
