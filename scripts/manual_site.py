"""A Sphinx extension that adds the generated parts of the manual to its Markdown pages.

The pages hold no Sphinx directives, so that they also read well in the repository.
"""

import ast
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

import mafia_engine
from mafia_engine import rules
from mafia_engine.cli.app import app as mafia_command

# A public name belongs to the topic that lists the longest prefix of its module's name.
TOPICS = {
    "Setups": ["game.setup", "ensemble.grid", "ensemble.points_file"],
    "Running many games": ["ensemble", "compiled", "analysis.fair_value"],
    "Results and studies": ["results", "storage", "analysis.pick", "analysis.export"],
    "Single games and their events": ["game", "compiled.win_chance", "viewer"],
    "Replays and verification": ["replay", "verification"],
    "Audits": ["auditing"],
    "Exact solutions": ["analysis.exact"],
    "Fits, figures and the paper": ["analysis", "support"],
    "Loading rules files": ["rules", "ensemble.rules_check"],
    "Exceptions": ["support.errors"],
}
BUILT_IN_BASES = "object, str, int, tuple, Enum, BaseException, Sequence"


def navigation(index: str) -> str:
    """The sidebar: a section for each heading of the index, with the pages listed under it."""
    trees = []
    for part in index.split("\n## ")[1:]:
        pages = re.findall(r"^- \[(.+?)\]\((.+?)\.(?:md|ipynb)\)", part, re.M)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        caption = part.splitlines()[0]
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```")
    return "\n\n".join(trees)


def names_by_topic() -> dict[str, list[str]]:
    stub = Path(mafia_engine.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    imports = [node for node in ast.parse(stub).body if isinstance(node, ast.ImportFrom)]
    modules = {alias.name: node.module for node in imports for alias in node.names}
    topics = {prefix: topic for topic, prefixes in TOPICS.items() for prefix in prefixes}

    names: dict[str, list[str]] = {topic: [] for topic in TOPICS}
    for name in sorted(mafia_engine.__all__, key=lambda name: (name[0].isupper(), name)):
        prefixes = [prefix for prefix in topics if f"{modules[name]}.".startswith(f"{prefix}.")]
        if not prefixes:
            raise ExtensionError(f"{name} has no topic; add {modules[name]} to TOPICS")
        names[topics[max(prefixes, key=len)]].append(name)
    return names


def api_section(title: str, module: Any, names: list[str]) -> str:
    """A table of the names with their summaries, and then each one's docstring."""
    lines = [f".. currentmodule:: {module.__name__}", ".. autosummary::\n   :nosignatures:"]
    lines.append("\n".join(f"   {name}" for name in names))
    for name in names:
        value = getattr(module, name)
        if isinstance(value, type):
            options = f"   :members:\n   :inherited-members: {BUILT_IN_BASES}"
            lines.append(f".. autoclass:: {name}\n{options}")
        elif callable(value):
            lines.append(f".. autofunction:: {name}")
        else:
            lines.append(f".. autodata:: {name}")
    return f"## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(lines) + "\n```"


def api_reference() -> str:
    sections = [api_section(t, mafia_engine, names) for t, names in names_by_topic().items()]
    sections.append(api_section("Inside a rules file", rules, ["Game"]))
    return "\n\n".join(sections)


def as_markdown(text: str) -> str:
    """Help text with its flags marked as code, and with no other markup by accident."""
    pieces = re.split(r"(`[^`]+`|(?<![\w-])--?[a-zA-Z][\w-]*)", " ".join(text.split()))
    pieces[::2] = [re.sub(r"([\\*_<\[])", r"\\\1", plain) for plain in pieces[::2]]
    pieces[1::2] = [f"`{code.strip('`')}`" for code in pieces[1::2]]
    return "".join(pieces)


class MarkdownHelp:
    """Takes the place of typer's help formatter, so that the site says what `--help` says."""

    width = 200

    def __init__(self) -> None:
        self.blocks: list[str] = []

    def write_usage(self, prog: str, args: str = "", prefix: str | None = None) -> None:
        self.blocks.append(f"```text\n{prog} {args}\n```")

    def write_paragraph(self) -> None:
        pass

    def write_text(self, text: str) -> None:
        for paragraph in text.split("\n\n"):
            if paragraph.startswith("\b"):  # marks a paragraph that must keep its line breaks
                self.blocks.append(f"```text{paragraph[1:]}\n```")
            else:
                self.blocks.append(as_markdown(paragraph))

    def write_dl(self, rows: Sequence[tuple[str, str]]) -> None:
        self.blocks += [f"`{term.strip()}`\n: {as_markdown(meaning)}" for term, meaning in rows]

    @contextmanager
    def section(self, name: str) -> Iterator[None]:
        self.blocks.append(f"```{{rubric}} {name}\n```")
        yield

    @contextmanager
    def indentation(self) -> Iterator[None]:
        yield


def command_reference() -> str:
    group: Any = typer.main.get_command(mafia_command)
    root = typer.Context(group, info_name="mafia", **group.context_settings)
    contexts = [root]
    contexts += [typer.Context(c, root, info_name=name) for name, c in group.commands.items()]
    page: Any = MarkdownHelp()
    for context in contexts:
        page.blocks.append(f"## {context.command_path}")
        context.command.format_help(context, page)
    return "\n\n".join(page.blocks)


def add_generated_text(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "docs/index":
        source[0] += "\n" + navigation(source[0])
    elif page == "docs/api":
        source[0] += "\n" + api_reference()
    elif page == "docs/commands":
        source[0] += "\n" + command_reference()


def write_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        redirect = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'
        (app.outdir / "index.html").write_text(redirect, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_generated_text)
    app.connect("build-finished", write_front_page)
