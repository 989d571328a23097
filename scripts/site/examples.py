"""A MkDocs hook that runs each script in examples/, and makes a page of its text, code and results.

A script is a list of cells. `# %%` starts a cell of code, and `# %% [markdown]` a cell of text.
With GPDM_SKIP_EXAMPLES=1 the code is shown but not run, which makes a build take seconds.
"""

import contextlib
import io
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

EXAMPLES = Path(__file__).parents[2] / "examples"
CELL_START = re.compile(r"^# %%( \[markdown\])?\n", re.MULTILINE)
PICTURE_DPI = 110


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the gallery, and a page with its pictures for each example."""
    matplotlib.use("agg")
    files.append(File.generated(config, "examples/README.md", abs_src_path=str(EXAMPLES / "README.md")))
    for script in sorted(EXAMPLES.glob("*.py")):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page, pictures = _render(script)
        files.append(File.generated(config, f"examples/{script.stem}.md", content=page))
        for name, picture in pictures.items():
            files.append(File.generated(config, f"examples/{name}", content=picture))
    return files


def _render(script: Path) -> tuple[str, dict[str, bytes]]:
    """The Markdown of an example's page, and its PNG pictures by name."""
    namespace: dict[str, Any] = {"__name__": "__main__", "__file__": str(script)}
    parts = []
    pictures: dict[str, bytes] = {}
    for is_text, cell in _cells(script):
        if is_text:
            parts.append(re.sub(r"^# ?", "", cell, flags=re.MULTILINE))
            continue
        parts.append(f"```python\n{cell}\n```")
        if os.environ.get("GPDM_SKIP_EXAMPLES") == "1":
            continue
        if printed := _run(cell, script, namespace):
            parts.append(f"```{{.text .output}}\n{printed}\n```")
        for title, picture in _take_figures():
            name = f"{script.stem}_{len(pictures) + 1}.png"
            pictures[name] = picture
            parts.append(f"![{title}]({name})")
    parts.append(f"To run this example yourself: `python examples/{script.name}`.")
    return "\n\n".join(parts), pictures


def _cells(script: Path) -> Iterator[tuple[bool, str]]:
    """Whether each cell is text, and its source."""
    _, *pieces = CELL_START.split(script.read_text(encoding="utf-8"))
    for kind, cell in zip(pieces[::2], pieces[1::2], strict=True):
        yield bool(kind), cell.strip()


def _run(code: str, script: Path, namespace: dict[str, Any]) -> str:
    """Run a cell, and return what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        exec(compile(code, f"a cell of {script.name}", "exec"), namespace)
    return printed.getvalue().rstrip()


def _take_figures() -> Iterator[tuple[str, bytes]]:
    """Close each open figure, and give its title and its picture."""
    for number in plt.get_fignums():
        figure = plt.figure(number)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=PICTURE_DPI)
        plt.close(figure)
        yield figure.get_suptitle(), picture.getvalue()
