import re
import shlex
from pathlib import Path

import pytest

from joulefem.cli.reference import reference_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_reference_page_is_current():
    assert (ROOT / "docs/reference.md").read_text() == reference_page(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_shown_commands_run_and_write_the_files_that_the_page_names(page, tmp_path, command):
    """The README's two `make` commands are run by .ci/run."""
    text = (ROOT / page).read_text()
    blocks = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    lines = re.findall(r"^joulefem (.*)", blocks, re.MULTILINE)
    assert len(lines) > 3
    for line in lines:
        done = command(*shlex.split(line, comments=True))
        assert done.returncode == 0, done.stderr
    for line, message in re.findall(r"^\$ joulefem (.*)\n(.*)", text, re.MULTILINE):
        assert command(*shlex.split(line)).stderr.strip() == message
    named = re.findall(r"`([\w/]+\.(?:html|csv|toml))`", text)
    assert [name for name in named if not (tmp_path / name).exists()] == []


def test_python_page_runs(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    command("new", "transducer")
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1]
    names = {}
    exec(code, names)
    assert names["run"].status == "done"
