"""Every page's examples run, in order, in a directory that holds the example curves. Its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]}
ELSEWHERE = "\n## FEniCSx\n"  # adaptors/test_fenicsx.py runs what follows, in the Python of FEniCSx
BLOCKS = {
    name: re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text().partition(ELSEWHERE)[0], re.M | re.S)
    for name, page in PAGES.items()
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")
@pytest.mark.parametrize("name", [name for name in PAGES if BLOCKS[name]])
def test_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    namespace = {}
    for language, code in BLOCKS[name]:
        if language == "sh":
            # `|| true` marks a check that fails on purpose, and must not hide bad input or a crash.
            done = subprocess.run(
                ["bash", "-ec", code.replace("|| true", "|| test $? = 1")], capture_output=True, text=True
            )
            assert done.returncode == 0 and "Traceback" not in done.stderr, f"{code}\n{done.stderr}"
        else:
            if file := re.match(r"# (\w+\.py)\n", code):
                Path(file[1]).write_text(code)
            exec(compile(code, name, "exec"), namespace)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    """Those that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    page = PAGES[name]
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    assert page.parent == ROOT or f"docs/{name}" in PAGES["README.md"].read_text()
