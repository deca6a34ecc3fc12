"""A Sphinx extension that adds the generated parts of the manual to its Markdown pages.

The pages hold no Sphinx directives, so that they also read well in the repository.
"""

import ast
import pkgutil
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import typer
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import ExtensionError

import mafia_engine
from mafia_engine import rules
from mafia_engine.cli.app import app as mafia_command
from mafia_engine.rules import bundled

# A public name belongs to the topic that lists the longest prefix of its module's name.
TOPICS = {
    "Setups": ["game.setup", "ensemble.grid", "ensemble.points_file"],
    "Running many games": ["ensemble", "compiled", "analysis.fair_value"],
    "Results and studies": ["results", "storage", "analysis.pick", "analysis.export"],
    "Single games and their events": ["game", "compiled.win_chance", "viewer"],
    "Replays and verification": ["replay", "verification"],
    "Audits": ["auditing", "verification.fairness", "support.statistics"],
    "Exact solutions": ["exact"],
    "Fits, figures and the paper": ["analysis", "figures", "reproduction"],
    "Loading rules files": ["rules", "ensemble.rules_check"],
    "Exceptions": ["support.errors", "analysis.estimates"],
}
BUILT_IN_BASES = "object, str, int, tuple, Enum, BaseException, Sequence"
PUBLIC_NAMES: list[str] = vars(mafia_engine)["__all__"]  # the type stub does not declare it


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
    for name in sorted(PUBLIC_NAMES, key=lambda name: (name[0].isupper(), name)):
        prefixes = [prefix for prefix in topics if f"{modules[name]}.".startswith(f"{prefix}.")]
        if not prefixes:
            raise ExtensionError(f"{name} has no topic; add {modules[name]} to TOPICS")
        names[topics[max(prefixes, key=len)]].append(name)
    return names


def api_entries(module: ModuleType, names: list[str]) -> list[str]:
    """A table of the functions and classes with their summaries, and then each one's docstring.

    Constants and type aliases are described in the docstring of their module.
    """
    names = [name for name in names if callable(getattr(module, name))]
    rows = "\n".join(f"   {name}" for name in names)
    entries = [f".. currentmodule:: {module.__name__}"]
    entries.append(f".. autosummary::\n   :nosignatures:\n\n{rows}")
    for name in names:
        if isinstance(getattr(module, name), type):
            options = f"   :members:\n   :inherited-members: {BUILT_IN_BASES}"
            entries.append(f".. autoclass:: {name}\n{options}")
        else:
            entries.append(f".. autofunction:: {name}")
    return entries


def api_reference() -> str:
    sections = {"Overview": [".. automodule:: mafia_engine"]}
    for topic, names in names_by_topic().items():
        sections[topic] = api_entries(mafia_engine, names)
    sections["Inside a rules file"] = [
        ".. automodule:: mafia_engine.rules",
        *api_entries(rules, rules.__all__),
    ]
    sections["Bundled rules"] = [
        f".. rubric:: ``{module.name}``\n\n.. automodule:: {bundled.__name__}.{module.name}"
        for module in pkgutil.iter_modules(bundled.__path__)
    ]
    return "\n\n".join(
        f"## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```"
        for title, entries in sections.items()
    )


def check_every_name_is_listed(app: Sphinx, environment: BuildEnvironment) -> None:
    listed = environment.domains.python_domain.objects
    missing = [name for name in PUBLIC_NAMES if f"mafia_engine.{name}" not in listed]
    if missing:
        raise ExtensionError(f"the API reference lacks {', '.join(missing)}")


def hide_constructor(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, signature: str | None, _: Any
) -> tuple[str, None] | None:
    """Results and enums document no parameters, because users do not construct them."""
    if isinstance(value, type) and signature and "Parameters\n" not in (value.__doc__ or ""):
        return "", None
    return None


def as_markdown(text: str) -> str:
    """Help text with its flags marked as code, and with no other markup by accident."""
    pieces = re.split(r"(`[^`]+`|(?<![\w-])--?[a-zA-Z][\w-]*)", " ".join(text.split()))
    pieces[::2] = [re.sub(r"([\\*_<\[])", r"\\\1", plain) for plain in pieces[::2]]
    pieces[1::2] = [f"`{code.strip('`')}`" for code in pieces[1::2]]
    return "".join(pieces)


class MarkdownHelp:
    """Takes the place of typer's help formatter, so that the site says what `--help` says."""

    width = 200

    def __init__(self, commands: Collection[str]) -> None:
        self.commands = commands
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
        for term, meaning in rows:
            name = term.strip()
            label = f"[`{name}`](#mafia-{name})" if name in self.commands else f"**`{name}`**"
            self.blocks.append(f"{label}\n: {as_markdown(meaning)}")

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
    page: Any = MarkdownHelp(group.commands)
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
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("env-check-consistency", check_every_name_is_listed)
    app.connect("build-finished", write_front_page)
