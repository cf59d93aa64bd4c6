"""MkDocs hooks that let the pages stay as a repository shows them.

The README is the home page, and its table of pages is the menu. What a page links to outside docs/ is copied in.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
TOP = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "CHANGELOG.md": "changelog.md"}


def on_config(config):
    config.nav = [{"Home": "index.md"}]
    for topic, links in re.findall(r"^\| (.+?) \|(.*\]\(docs/.*)", (ROOT / "README.md").read_text("utf-8"), re.M):
        pages = [{title.replace("`", ""): page} for title, page in re.findall(r"\[(.+?)\]\(docs/(.+?)\)", links)]
        config.nav.append({topic.capitalize(): pages})
    config.nav.append({"Project": [TOP["CONTRIBUTING.md"], TOP["CHANGELOG.md"]]})


def on_files(files, config):
    def add(uri, content, inclusion=InclusionLevel.INCLUDED):
        files.append(File.generated(config, uri, content=content, inclusion=inclusion))

    def address(path):
        if path.is_relative_to(DOCS):
            return path.relative_to(DOCS).as_posix()
        name = path.relative_to(ROOT).as_posix()
        uri = TOP.get(name, f"source-{name.replace('/', '-')}.{'md' if path.is_dir() else 'txt'}")
        if path.is_dir() and uri not in files.src_uris:
            entries = [f"- [{one.name}]({address(one)})" for one in sorted(path.iterdir()) if one.name[0] not in "._"]
            add(uri, "\n".join([f"# {name}\n", *entries]), InclusionLevel.NOT_IN_NAV)
        elif path.is_file() and name not in TOP and uri not in files.src_uris:
            add(uri, path.read_bytes())
        return uri

    def relinked(page):
        return LINK.sub(lambda link: address((page.parent / link[0]).resolve()), page.read_text("utf-8"))

    for file in list(files.documentation_pages()):
        file.content_string = relinked(DOCS / file.src_uri)
    for name, uri in TOP.items():
        add(uri, relinked(ROOT / name))
