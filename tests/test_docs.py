"""Every example in the README and the docs runs, and every link leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import nls
from docs import update_controls
from nls._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_examples_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert "result" not in names or names["result"].success


COMMANDS = sorted(
    {
        line
        for page in PAGES
        for block in blocks(page, "sh")
        for line in re.findall("^nls .*", block, re.M)
    }
)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_commands_run(command, monkeypatch, tmp_path):
    for folder in ("examples", "specfiles"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command.partition(">")[0], comments=True)[1:]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_sample_spec_file_reads(tmp_path):
    [sample] = blocks(update_controls.PAGE, "text")
    (tmp_path / "sample.spc").write_text(sample)
    solver = nls.Solver()
    solver.read_specfile(tmp_path / "sample.spc")
    assert (solver.control.maxit, solver.control.subproblem_control.maxit) == (200, 10)


def test_the_table_of_controls_is_current():
    assert update_controls.PAGE.read_text("utf-8").endswith(update_controls.tables())
