"""Which field a search varies, and the combinations of the others that it is given."""

from collections.abc import Iterable, Mapping
from typing import Any

from mafia_engine.analysis.fair_value.axis import with_value
from mafia_engine.ensemble.grid import check_grid_keywords, grid
from mafia_engine.game.field import Field, parameter
from mafia_engine.game.setup import FIELDS, MAX_PLAYERS, Setup, as_parameters, rules_by_name
from mafia_engine.rules.checks import suggestion
from mafia_engine.rules.definition import Rules
from mafia_engine.support.errors import UsageError
from mafia_engine.support.interface import option

MAX_SEARCHES = 1000  # each plays up to about 100 points, and a study holds 100,000


def searched_field(name: object, all_rules: Iterable[Rules | None]) -> Field:
    fields = {field.name: field for field in FIELDS.values() if not field.choices}
    for each in filter(None, all_rules):
        fields |= {own: parameter(own) for own in each.parameters}
    text = str(name).strip().replace("-", "_")
    symbols = {field.symbol.lower(): field for field in fields.values() if field.symbol}
    if field := fields.get(text) or fields.get(text.lower()) or symbols.get(text.lower()):
        return field
    raise UsageError(
        f"cannot search for {text[:60]!r}"
        + (suggestion(text, fields) or f"; choose {', '.join(fields)}, or a parameter of the rules")
    )


def starting_setups(field: Field, others: Mapping[str, Any]) -> list[Setup]:
    """A setup for each combination of the other fields. The searched field has a placeholder."""
    check_grid_keywords(others)
    if field.name in others or field.name in as_parameters(others.get("parameters")):
        raise UsageError(
            f"the search chooses {field.name}, so omit {field.option}; set its range with "
            f"{option('between', ...)}"
        )
    placeholders = {"players": MAX_PLAYERS, "mafia": 1}
    given = dict(others)
    if field.name in placeholders:
        given[field.name] = placeholders[field.name]
    if missing := [FIELDS[name] for name in placeholders if name not in given]:
        raise UsageError(
            f"{missing[0].option} is missing; it is required unless it is the field to find"
        )
    setups = grid(**given)
    if len(setups) > MAX_SEARCHES:
        raise UsageError(
            f"these values need {len(setups):,} searches; the limit is {MAX_SEARCHES:,}"
        )
    rules_by_name(setups)
    for setup in setups:
        if field.of(setup) is None:
            raise UsageError(f"every set of rules must have the parameter {field.name}")
        if field.name in ("fade", "sharpness"):
            with_value(setup, field, 0.5)  # raises if the field would have no effect
    return setups
