"""A MkDocs hook that adds the pages from outside docs/, and the API reference.

Pages link to each other by their paths in the repository, so that they read well there. This hook
points those links at the site's pages.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import gpdm_torch

ROOT = Path(__file__).parents[2]
OUTSIDE_DOCS = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"\[([^\]]*)\]\((?!\w+:)([^)#\s]+)(#[^)\s]*)?\)")
REFERENCE = """# API reference

These are the public names of `gpdm_torch`, which the manual imports as `gt`.
[The Python API](api.md) shows how they work together.
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages that have no file in docs/."""
    for source, uri in OUTSIDE_DOCS.items():
        files.append(File.generated(config, uri, abs_src_path=str(ROOT / source)))
    names = sorted(gpdm_torch.__all__, key=lambda name: (name[0].isupper(), name))  # functions first
    entries = [f"::: gpdm_torch.{name}\n" for name in names]
    files.append(File.generated(config, "reference.md", content="\n".join([REFERENCE, *entries])))
    return files


def on_page_markdown(markdown: str, page: Page, files: Files, **_: Any) -> str:
    """Point a page's links at the site. A link to a file that only the repository has becomes text."""
    uri = page.file.src_uri

    def relink(match: re.Match[str]) -> str:
        text, link, anchor = match.groups("")
        source = posixpath.normpath(posixpath.join(_folder_in_repository(uri), link))
        target = _uri_in_site(source)
        if target not in files.src_uris and (ROOT / source).exists():
            return text
        return f"[{text}]({posixpath.relpath(target, posixpath.dirname(uri) or '.')}{anchor})"

    return LINK.sub(relink, markdown)


def _folder_in_repository(uri: str) -> str:
    if uri in OUTSIDE_DOCS.values():
        return ""
    return posixpath.dirname(uri if uri.startswith("examples/") else f"docs/{uri}")


def _uri_in_site(source: str) -> str:
    if source.startswith("examples/"):
        return re.sub(r"\.py$", ".md", source)
    return OUTSIDE_DOCS.get(source, source.removeprefix("docs/"))
