"""The names of the hooks, and the names that rules, parameters, titles and records may have."""

from typing import Any

# Each hook, with the arguments that the engine passes to it.
HOOKS = {
    "begin": ("game",),
    "night": ("game",),
    "partner": ("game", "player"),
    "meet": ("game", "a", "b"),
    "alone": ("game", "player"),
    "odds": ("game", "player"),
    "execute": ("game",),
    "winner": ("game",),
    "observe": ("game",),
}
# Release 1.2 lacked these, so its files may use the names for something else.
LATER_HOOKS = "execute", "winner", "observe"
ACTIONS = "convert", "kill"  # the methods of `game` that change the shape of a game
COUNT, MEAN = "count", "mean"  # the kinds of record
MAX_RECORDS = 64

DEBUGGING_AIDS = "print", "breakpoint"  # they work in `play`, and do nothing elsewhere

STATE_ADVICE = "keep what changes during a game in game.memory"

NO_RULES = "none"  # in `--rules none`
MAX_NAME_LENGTH = 100
MAX_TITLE_BYTES = 40  # so that the titles of the largest game fit in a replay's header

# A parameter becomes a column in every table, so it cannot share a name with another. A test keeps
# this list complete.
COLUMNS = frozenset(
    """
    players mafia detectives execution accuracy fade sharpness start rules parameters
    n m d player detective
    seed game games finished good_wins good_probability good_low good_high mafia_wins
    mafia_probability mafia_low mafia_high mean_length length_p05 length_p25 length_p50 length_p75
    length_p95 winner round rounds share example extinction extinction_given_good_win
    mafia_abundance detective_abundance civilian_abundance good_abundance role alive mean sd low
    high execution_chance executed share_of_living fate suspicion count
    type partner partner_role target target_role amount total fatal fatal_round fatal_player
    fatal_partner fatal_rule fatal_kind chance title odds living living_mafia mafia_share_of_living
    mafia_share_of_suspicion true mistaken planted rank direction accuser accuser_role rule kind
    replicas log10_extinction relative_error log10_low log10_high log10_mafia_wins panel series
    source x y parity
    partner_title target_title
    """.split()  # noqa: SIM905
)


def parameter_name_problem(name: Any) -> str:
    if not isinstance(name, str) or not name.isidentifier() or len(name) > MAX_NAME_LENGTH:
        return f"{repr(name)[:60]} cannot be the name of a parameter"
    if name.lower() in COLUMNS:
        return f"`{name}` is already a field of a setup or a column of the result tables"
    return ""


def rules_name_problem(name: Any) -> str:
    if not _is_text(name) or len(name) > MAX_NAME_LENGTH:
        return (
            f"the name of rules must be 1 to {MAX_NAME_LENGTH} printable characters, "
            f"not {repr(name)[:60]}"
        )
    if name.lower() == NO_RULES:
        return f"rules cannot be called {name!r}, which means a game without a rules file"
    return ""


def title_problem(title: Any) -> str:
    return _label_problem(title, "a title", "doctor")


def record_name_problem(name: Any) -> str:
    return _label_problem(name, "the name of a record", "saves")


def _label_problem(label: Any, what: str, example: str) -> str:
    if not _is_text(label):
        return f'{what} must be printable text, such as "{example}", not {repr(label)[:60]}'
    if len(label.encode()) > MAX_TITLE_BYTES:
        return f"{what} can have at most {MAX_TITLE_BYTES} bytes, and {label[:60]!r} is longer"
    return ""


def _is_text(text: Any) -> bool:
    return isinstance(text, str) and bool(text.strip()) and text.isprintable()
