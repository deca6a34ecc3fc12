"""What an exported file records about its origin: our version, the seeds and the rules files."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from mafia_engine.game.setup import Setup
from mafia_engine.support.version import VERSION_KEY, __version__


class Seeded(Protocol):
    @property
    def setup(self) -> Setup: ...
    @property
    def seed(self) -> int: ...


def provenance(results: Iterable[Seeded]) -> dict[str, Any]:
    """The record, ready for JSON. It has no date, so that the same results give the same file."""
    listed = list(results)
    record = {VERSION_KEY: __version__, "seeds": sorted({result.seed for result in listed})}
    all_rules = filter(None, (result.setup.rules for result in listed))
    if files := sorted({(rules.name, rules.fingerprint) for rules in all_rules}):
        record["rules_files"] = [{"name": name, "fingerprint": mark} for name, mark in files]
    return record


def with_provenance(document: Mapping[str, Any], results: Iterable[Seeded] = ()) -> dict[str, Any]:
    """The document, with whatever it lacks of the record. It needs no `seeds` beside a `seed`."""
    record = provenance(results)
    if "seed" in document or not record["seeds"]:
        del record["seeds"]
    return {**document, **{key: record[key] for key in record if key not in document}}
