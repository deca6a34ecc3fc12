"""`Rules`: what identifies a rules file and describes it, with its code if that is at hand."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from mafia_engine.rules.names import (
    ACTIONS,
    COUNT,
    DEBUGGING_AIDS,
    HOOKS,
    LATER_HOOKS,
    MAX_RECORDS,
    MEAN,
    parameter_name_problem,
    record_name_problem,
    rules_name_problem,
)
from mafia_engine.support.checks import check_integer
from mafia_engine.support.errors import MissingRulesError, UsageError, phrase
from mafia_engine.support.frozen import FrozenDict
from mafia_engine.support.numbers import check_parameter, plain_number

if TYPE_CHECKING:
    from mafia_engine.rules.loading.capture import Snapshot
    from mafia_engine.rules.loading.program import Program

Hook: TypeAlias = Callable[..., Any]
Parameters: TypeAlias = Mapping[str, int | float]

DEFAULT_MEMORY, MAX_MEMORY = 4, 100_000  # columns
# With the titles, these fit in the header of a replay, which every release must be able to read.
MAX_SOURCE_BYTES, MAX_DESCRIPTION_LENGTH = 500_000, 2000
PAPER_FINGERPRINT = "0ee6829b39a5e939"


@attrs.frozen(init=False, repr=False, order=True)
class Rules:
    """Custom rules, made from functions called hooks. `load_rules` reads them from a file.

    Each hook replaces one step of the paper's rules, and receives a ``mafia_engine.rules.Game``.
    Any further arguments of a hook need numeric defaults, and become the parameters of the rules.

    The hooks are copied, along with the helpers and constants that they use, so later changes to
    those have no effect. Two sets of rules are equal if they have the same name and fingerprint.

    Parameters
    ----------
    name : str
        The name shown in results. It also seeds the games, so another name gives other games.
    begin : function, optional
        ``begin(game)`` is called once, after the roles are dealt.
    night : function, optional
        ``night(game)`` returns the living good player to kill, or ``NOBODY``.
    partner : function, optional
        ``partner(game, player)`` returns the player whom ``player`` meets, who must not have had a
        meeting today, or ``NOBODY``.
    meet : function, optional
        ``meet(game, a, b)`` makes the accusations of a meeting.
    alone : function, optional
        ``alone(game, player)`` makes the accusations of a player who has no partner.
    odds : function, optional
        ``odds(game, player)`` returns a living player's relative chance of execution: a finite
        number, 0 or more.
    execute : function, optional
        ``execute(game)`` returns the living player to execute, or ``NOBODY``.
    winner : function, optional
        ``winner(game)`` returns ``GOOD``, ``MAFIA``, or ``NOBODY`` to play on. It is called after
        ``begin``, and after each night and day.
    observe : function, optional
        ``observe(game)`` is called at the end of each round, to make records.
    memory : int, optional
        The number of columns of ``game.memory``, up to 100,000. The default is the global
        ``MEMORY`` in the hooks' module, or else 4.
    description : str, optional
        What the rules model. The default is the docstring of the first hook that has one.

    Attributes
    ----------
    fingerprint : str
        A hash of the code and its constants. Comments, docstrings and layout do not affect it.
    hooks : tuple of str
        The names of the hooks that replace the paper's.
    parameters : mapping of str to number
        The default value of each parameter.
    source : str
        The source text. It is kept for reference, and never run.
    records : mapping of str to str
        The name of each record, with its kind: ``"count"`` if no call of ``game.record`` gives it a
        value, or else ``"mean"``.
    actions : tuple of str
        Which of ``"convert"`` and ``"kill"`` the hooks call.

    Raises
    ------
    RulesError
        If a hook has a mistake that can be found without playing.

    Examples
    --------
    >>> from mafia_engine import Rules, Setup
    >>> from mafia_engine.rules import EVERYONE
    >>> def meet(game, a, b, points=1.0):
    ...     game.accuse(game.choose_suspect(EVERYONE, a, b), points)
    >>> crowd = Rules("crowd", meet=meet)
    >>> print(Setup(20, 4, rules=crowd, parameters={"points": 2}))
    20 players, 4 mafia, rules crowd, points 2
    """

    name: str
    fingerprint: str
    description: str = attrs.field(eq=False)
    hooks: tuple[str, ...] = attrs.field(eq=False)
    parameters: Parameters = attrs.field(eq=False)
    source: str = attrs.field(eq=False)
    records: Mapping[str, str] = attrs.field(eq=False)
    actions: tuple[str, ...] = attrs.field(eq=False)
    _program: "Program | None" = attrs.field(eq=False, default=None)
    _origin: str | None = attrs.field(eq=False, default=None)  # what was given to `load_rules`

    def __init__(
        self,
        name: str,
        *,
        begin: Hook | None = None,
        night: Hook | None = None,
        partner: Hook | None = None,
        meet: Hook | None = None,
        alone: Hook | None = None,
        odds: Hook | None = None,
        execute: Hook | None = None,
        winner: Hook | None = None,
        observe: Hook | None = None,
        memory: int | None = None,
        description: str | None = None,
    ) -> None:
        functions = begin, night, partner, meet, alone, odds, execute, winner, observe
        given = zip(HOOKS, functions, strict=True)
        hooks = {hook: function for hook, function in given if function is not None}
        if memory is None:
            scopes = [getattr(function, "__globals__", {}) for function in hooks.values()]
            memory = next((each["MEMORY"] for each in scopes if "MEMORY" in each), DEFAULT_MEMORY)
        if description is None:
            description = next(filter(None, (each.__doc__ for each in hooks.values())), "")
        snapshot = snapshot_of(hooks, memory)
        _initialize(self, name, snapshot, str(description), snapshot.listing, None)

    @property
    def has_code(self) -> bool:
        """Whether these rules can be played.

        It is False for custom rules read from a replay or study without ``rules=``.
        """
        return self._program is not None

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        details = [f"fingerprint {self.fingerprint}", f"hooks {', '.join(self.hooks) or 'none'}"]
        details += [f"{name}={default}" for name, default in self.parameters.items()]
        if not self.has_code:
            details.append("without their code")
        return f"<Rules {self.name!r}: {'; '.join(details)}>"


def rules_of_file(
    name: str, snapshot: "Snapshot", description: str, source: str, origin: str
) -> Rules:
    rules = object.__new__(Rules)
    _initialize(rules, name, snapshot, description, source, origin)
    return rules


def snapshot_of(hooks: Mapping[str, Any], memory: int) -> "Snapshot":
    from mafia_engine.rules import paper
    from mafia_engine.rules.loading.capture import capture

    own = {hook: function for hook, function in hooks.items() if function is not vars(paper)[hook]}
    return capture(own, check_integer("MEMORY", memory, 0, MAX_MEMORY))


def _initialize(
    rules: Any, name: str, snapshot: "Snapshot", description: str, source: str, origin: str | None
) -> None:
    from inspect import cleandoc

    if problem := rules_name_problem(name):
        raise UsageError(problem)
    rules.__attrs_init__(
        unicodedata.normalize("NFC", name),  # systems differ in how they store an accent
        snapshot.fingerprint,
        _storable(cleandoc(description)[:MAX_DESCRIPTION_LENGTH]),
        # The bundled `paper` spells out every hook, but changes none.
        () if snapshot.fingerprint == PAPER_FINGERPRINT else tuple(snapshot.program.parameters),
        FrozenDict(snapshot.defaults),
        _storable(source),
        FrozenDict(snapshot.program.records),
        snapshot.program.actions,
        snapshot.program,
        origin,
    )


def renamed(rules: Rules, name: str) -> Rules:
    return rules if rules.name == name else _changed(rules, name=name)


def without_records(rules: Rules) -> Rules:
    """They play the same games, but log no records."""
    return _changed(rules, records=FrozenDict())


def _changed(rules: Rules, **changes: Any) -> Rules:
    return _from_fields(*(attrs.asdict(rules, recurse=False) | changes).values())


def _from_fields(*fields: Any) -> Rules:
    rules: Any = object.__new__(Rules)
    rules.__attrs_init__(*fields)
    return rules  # type: ignore[no-any-return]


def _storable(text: str) -> str:
    return text.encode(errors="replace")[:MAX_SOURCE_BYTES].decode(errors="ignore")


def program_of(rules: Rules) -> "Program":
    if rules._program is None:
        raise MissingRulesError(
            f"playing these games needs the code of the rules {rules.name!r}, with fingerprint "
            f"{rules.fingerprint}; give their file with "
            f"{phrase(python='rules=... when you open the replay or study', cli='--rules')}"
        )
    return rules._program


def is_extended(rules: Rules) -> bool:
    """Whether their replays and studies need format 4."""
    return bool(rules.records or rules.actions or {*LATER_HOOKS} & {*rules.hooks})


def features_of(rules: Rules) -> set[str]:
    """What the engine must keep up for their hooks. It saves the work of the rest."""
    program = program_of(rules)
    readers = {"accused": [".accused"], "suspicion": [".suspicion", ".choose_suspect"]}
    # The code of an installed package is not read, so it might use either.
    used = {name for name in readers if program.packages or program.names & {*readers[name]}}
    if "partner" in rules.hooks or ".is_waiting" in program.names:
        used.add("places")
    return used.union(program.actions)


def uses_debugging_aids(rules: Rules) -> bool:
    return not program_of(rules).names.isdisjoint(DEBUGGING_AIDS)


def origin_of(rules: Rules) -> str:
    """What to type after --rules. If that is unknown, the likely name of their file."""
    return rules._origin or f"{rules.name}.py"


def as_record(rules: Rules) -> dict[str, Any]:
    """What a replay or a study stores."""
    return {
        "name": rules.name,
        "fingerprint": rules.fingerprint,
        "description": rules.description,
        "hooks": list(rules.hooks),
        "defaults": {name: plain_number(value) for name, value in rules.parameters.items()},
        "source": rules.source,
        **({"records": dict(rules.records)} if rules.records else {}),
        **({"actions": list(rules.actions)} if rules.actions else {}),
    }


def from_record(record: Any) -> Rules:
    """Rules without code. Raises ValueError, TypeError or LookupError if the record is invalid."""
    name, fingerprint, hooks = record["name"], record["fingerprint"], tuple(record["hooks"])
    texts = record["description"], record["source"]
    defaults = dict(record["defaults"])
    records, actions = dict(record.get("records", {})), tuple(record.get("actions", ()))
    if (
        rules_name_problem(name)
        or not re.fullmatch(r"[0-9a-f]{16}", fingerprint)
        or not all(isinstance(text, str) for text in texts)
        or not set(hooks) <= set(HOOKS)
        or any(map(parameter_name_problem, defaults))
        or any(map(record_name_problem, records))
        or len(records) > MAX_RECORDS
        or not set(records.values()) <= {COUNT, MEAN}
        or not set(actions) <= set(ACTIONS)
    ):
        raise ValueError("the stored rules are malformed")
    parameters = {
        key: check_parameter(key, value, is_integer=type(value) is int)
        for key, value in defaults.items()
    }
    fields = name, fingerprint, texts[0], hooks, FrozenDict(parameters), texts[1]
    return _from_fields(*fields, FrozenDict(sorted(records.items())), actions)
