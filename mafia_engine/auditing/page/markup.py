"""HTML in which text stays text: only what `tag` has made is taken as markup."""

from collections.abc import Iterable
from html import escape
from typing import TypeAlias

from mafia_engine.support.text import printable


class Markup(str):
    """Already escaped."""


Content: TypeAlias = "str | Iterable[Content]"


def tag(name: str, /, *content: Content, **attributes: object) -> Markup:
    """`kind` stands for the attribute `class`, and an underscore for a hyphen."""
    spelled = "".join(
        f' {"class" if key == "kind" else key.replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value != ""
    )
    return Markup(f"<{name}{spelled}>{_flat(content)}</{name}>")


def _flat(content: Content) -> str:
    if isinstance(content, str):
        return content if isinstance(content, Markup) else escape(printable(content), quote=False)
    return "".join(map(_flat, content))
