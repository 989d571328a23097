"""The examples in the manual run, its links lead somewhere, and its lists are true."""

import re
from pathlib import Path

import pytest
import yaml

import gpdm_torch as gt
from gpdm_torch.models.checkpoint.registry import algorithms_that
from tests.zoo import ALGORITHMS, quick_fit, walk

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "examples/README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_the_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    if page == ROOT / "README.md":  # it loads what its commands have trained
        quick_fit(walk(40), "map_plus").save("outputs/tmap_plus-cmu_walk/model.ckpt")
    namespace = {"__name__": "example"}
    for number, code in enumerate(examples(page), 1):
        exec(compile(code, f"{name(page)}, example {number}", "exec"), namespace)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize("verb", ["fill", "forecast", "generate", "log_prob", "stream"])
def test_the_readme_says_which_algorithms_have_a_verb(verb):
    section = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Algorithms")[2].partition("\n## ")[0]
    header, _, *rows = (line.split("|") for line in section.splitlines() if line.startswith("|"))
    column = [cell.strip(" `") for cell in header].index(verb)
    ticked = [algo for row in rows if "✓" in row[column] for algo in re.findall(r"`(\w+)`", row[1])]
    assert sorted(ticked) == (ALGORITHMS if verb == "fill" else sorted(algorithms_that(verb)))


def test_the_citation_has_the_present_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == gt.__version__
