"""MkDocs hooks, which let the same Markdown serve on GitHub and on a site that needs no network.

- A `math` block becomes MathML, which browsers draw without any script.
- A link to a file outside docs/ leads to a generated page that shows the file.
- api.md gets the docstrings of every name in `dmot_ros.__all__`.
"""

import re
from pathlib import Path

import griffe
from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
_EQUATION = re.compile(r"^```math\n(.*?)\n```$", re.DOTALL | re.MULTILINE)
_OUTSIDE_LINK = re.compile(r"\]\(\.\./([^)#]+)\)")
_LANGUAGES = {".py": "python", ".rst": "rst", ".yaml": "yaml", ".yml": "yaml"}


def on_files(files, config):
    """Add a page for each file or folder outside docs/ that the manual links to."""
    pages = files.documentation_pages()
    for path in sorted({path for page in pages for path in _OUTSIDE_LINK.findall(page.content_string)}):
        files.append(File.generated(config, _source_uri(path), content=_source_page(path)))
    return files


def on_page_markdown(markdown, page, **_):
    """Convert the page's equations and outside links, and fill in the Python reference."""
    if page.file.src_uri.startswith("source/"):
        return markdown
    if page.file.src_uri == "api.md":
        names = griffe.load("dmot_ros", search_paths=[ROOT], submodules=False).exports
        markdown += "".join(f"\n::: dmot_ros.{name}\n" for name in names)
    markdown = _EQUATION.sub(
        lambda m: f'<div class="equation">{convert(m[1], display="block")}</div>', markdown
    )
    return _OUTSIDE_LINK.sub(lambda link: f"]({_source_uri(link[1])})", markdown)


def _source_uri(path: str) -> str:
    return f"source/{path.lstrip('.')}.md"


def _source_page(path: str) -> str:
    target = ROOT / path
    if not target.exists():
        raise PluginError(f"the manual links to {path}, which does not exist")
    parts = [f"---\nsearch: {{exclude: true}}\n---\n# `{path}`"]
    for file in sorted(filter(Path.is_file, target.iterdir())) if target.is_dir() else [target]:
        if file != target:
            parts.append(f"## `{file.name}`")
        parts.append(f"````{_LANGUAGES.get(file.suffix, 'text')}\n{file.read_text(encoding='utf-8')}````")
    return "\n\n".join(parts)
