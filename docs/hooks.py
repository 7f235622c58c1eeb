"""MkDocs hooks that make a site of pages that are written to be read as plain Markdown.

They add the README, the notebooks and the docstrings as pages, and turn formulas into MathML.
"""

import base64
import inspect
import json
import posixpath
import re
from collections.abc import Iterator
from html import unescape
from importlib import import_module
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pymdownx.arithmatex import ArithmatexExtension

import prgsr_pyomo as pr

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
# The pages that stand for something outside docs/, by its path in the repository.
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "upgrading.md",
    "notebooks": "notebooks/index.md",
}
OUTSIDE |= {f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in NOTEBOOKS}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[#)])")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(ArithmatexExtension(generic=True))


def on_files(files: Files, config: MkDocsConfig) -> None:
    made: dict[str, Any] = {
        "index.md": (ROOT / "README.md").read_text(encoding="utf-8"),
        "upgrading.md": (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"),
        "docstrings.md": "\n\n".join(docstrings()),
        "notebooks/index.md": "# Notebooks\n\n",
    }
    for path in NOTEBOOKS:
        made[f"notebooks/{path.stem}.md"] = text = "\n\n".join(notebook(path, made))
        made["notebooks/index.md"] += f"- [{text.splitlines()[0].strip('# ')}]({path.name})\n"
        made[f"notebooks/{path.name}"] = path.read_bytes()
    for uri, content in made.items():
        files.append(File.generated(config, uri, content=content))
    pages = [file.src_uri for file in files.documentation_pages()]
    config.nav = completed(config.nav or [], pages)


def completed(nav: list[Any], pages: list[str]) -> list[Any]:
    """The navigation without the pages that don't exist, and with those that it leaves out."""
    unlisted = list(pages)

    def kept(item: Any) -> Any:
        if isinstance(item, list):
            return list(filter(None, map(kept, item)))
        if isinstance(item, dict):
            return {title: own for title, content in item.items() if (own := kept(content))}
        return unlisted.pop(unlisted.index(item)) if item in unlisted else None

    nav = kept(nav)
    notebooks = [page for page in unlisted if page.startswith("notebooks/")]
    return [*nav, {"Notebooks": notebooks}, *(page for page in unlisted if page not in notebooks)]


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Turn each link within the repository into one within the site."""
    uri = page.file.src_uri
    folder = {"index.md": "", "upgrading.md": ""}.get(uri, posixpath.dirname(uri) or "docs")

    def moved(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(folder, link[0]))
        target = OUTSIDE.get(path, path.removeprefix("docs/"))
        # A notebook's own page links to its file.
        return link[0] if target == uri else posixpath.relpath(target, posixpath.dirname(uri))

    return LINK.sub(moved, markdown)


def on_page_content(html: str, **_: Any) -> str:
    def mathml(formula: re.Match[str]) -> str:
        tag, latex = formula[1], unescape(formula[2])
        drawn = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[A-Za-z]+", drawn):
            raise PluginError(f"{unknown[0]} can't be drawn in the formula {latex}")
        return f'<{tag} class="formula">{drawn}</{tag}>'

    return FORMULA.sub(mathml, html)


def notebook(path: Path, made: dict[str, Any]) -> Iterator[str]:
    """Its cells and stored outputs as Markdown. Its pictures are added to `made`."""
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield f"```python\n{source}\n```" if cell["cell_type"] == "code" else source
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                name = f"{path.stem}-{len(made)}.png"
                made[f"notebooks/{name}"] = base64.b64decode("".join(data["image/png"]))
                yield f"![The cell's plot]({name})"
            elif text := "".join(data.get("text/plain", "")).rstrip():
                yield f"```text\n{text}\n```"
    yield f"[Download this notebook]({path.name})"


def docstrings() -> Iterator[str]:
    """A directive of mkdocstrings for each public name, and for each method with an example."""
    yield "# Functions and classes"
    yield "This is what `help` shows of each name, after `import prgsr_pyomo as pr`."
    names = {name: getattr(pr, name) for name in sorted(pr.__all__, key=str.casefold)}
    names = {name: thing for name, thing in names.items() if thing.__name__ == name}
    if (ROOT / "prgsr_pyomo" / "skfolio.py").exists():
        names["skfolio.RobustProspect"] = import_module("prgsr_pyomo.skfolio").RobustProspect
    sections: dict[str, list[str]] = {"Classes": [], "Functions": [], "Plots": [], "Errors": []}
    for name, thing in names.items():
        if not inspect.isclass(thing):
            sections["Plots" if "plot_" in name else "Functions"].append(directive(name, thing))
        elif issubclass(thing, Exception):
            sections["Errors"].append(directive(name, thing))
        else:
            sections["Classes"].append(directive(name, thing))
            sections["Classes"] += [
                directive(f"{name}.{key}", method, level=4)
                for key, method in inspect.getmembers(thing, inspect.isroutine)
                if ">>>" in (method.__doc__ or "") and method.__module__.startswith("prgsr_pyomo")
            ]
    for title, directives in sections.items():
        yield from (f"## {title}", *directives)


def directive(name: str, thing: Any, level: int = 3) -> str:
    options = {"heading": name, "toc_label": name, "heading_level": level}
    return f"::: {thing.__module__}.{thing.__qualname__}\n    options: {json.dumps(options)}"
