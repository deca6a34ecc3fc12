"""The page's words and layout."""

from collections.abc import Iterator
from importlib.resources import files
from os import PathLike as OsPathLike

from mafia_engine.auditing.explanation import REPLAY_STOPS, a_role, fatal_accusation, verdict
from mafia_engine.auditing.game_audit import GameAudit, GameSource, audit
from mafia_engine.auditing.moments import KeyMoment
from mafia_engine.auditing.names import name_of
from mafia_engine.auditing.page.charts import chance_chart, suspicion_table
from mafia_engine.auditing.page.findings import Findings, gather
from mafia_engine.auditing.page.markup import Content, Markup, tag
from mafia_engine.auditing.player_audit import check_player
from mafia_engine.game.sentences import Parts, ending, game_flags, nothing_fatal
from mafia_engine.game.setup import Role
from mafia_engine.game.vote import why_nothing_is_fatal
from mafia_engine.replay.reader import OnProgress
from mafia_engine.support.checks import check_progress
from mafia_engine.support.files import PathLike, atomic_output, check_distinct
from mafia_engine.support.text import counted, percent, points

_MOST_DEATHS = 128  # a longer story is cut down to its opening, its highlights and its end
_OPENING, _MAFIA_DEATHS, _ENDGAME = 4, 16, 12
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    '<link rel="icon" href="data:,">'
)


def write_audit_page(
    game: GameAudit | GameSource,
    path: PathLike,
    *,
    player: int | str | None = None,
    force: bool = False,
    progress: OnProgress | None = None,
) -> None:
    """Save a game's story, win chance, suspicion and verdicts as one self-contained HTML file.

    `game` is an audit, or a replay, events or result to audit. `player` comes first on the page.
    """
    check_progress(progress)
    if isinstance(game, (str, OsPathLike)):
        check_distinct(path, game)
    with atomic_output(path, force=force) as file:
        audited = game if isinstance(game, GameAudit) else audit(game, progress=progress)
        file.write(page_of(audited, player, progress))


def page_of(
    game: GameAudit, player: int | str | None = None, progress: OnProgress | None = None
) -> bytes:
    first = None if player is None else check_player(player, game.setup.players)
    return f"<!doctype html>\n{_Page(gather(game, first, progress)).whole()}\n".encode()


class _Page:
    def __init__(self, found: Findings) -> None:
        self._found, self._game = found, found.game
        self._featured = {subject.player: subject for subject in found.featured}
        self._days = {day.player: day for day in found.game.days}
        moments = filter(None, [*found.moments, found.turning_point])
        self._moments = {moment.death: moment for moment in moments}

    def whole(self) -> Markup:
        game = self._game
        result = ending(game.winner, game.rounds).removesuffix(".")
        style = Markup(files(__package__).joinpath("page.css").read_text("utf-8"))
        head = tag("head", _HEAD, tag("title", f"{result}: {game.setup}"), tag("style", style))
        contents = {
            "Win chance": [*self._chance()],
            "Watch it": [*self._command()],
            "The story": [*self._story()],
            "Suspicion": [*self._suspicion()],
            "Verdicts": [*self._verdicts()],
        }
        sections = {title: parts for title, parts in contents.items() if parts}
        main = tag(
            "main",
            tag("h1", result),
            tag("p", f"{game.setup}; seed {game.seed}, game {game.game}", kind="lead"),
            _note(
                "A game of Mafia. Each night the mafia kills a good player. Each day the living "
                "meet in pairs and accuse, and then the town executes one of them."
            ),
            tag(
                "p",
                (tag("span", role, kind=role) for role in Role if role in game.roles),
                kind="legend",
            ),
            tag("div", self._cards(), kind="cards"),
            tag("nav", (tag("a", title, href=f"#{_anchor(title)}") for title in sections)),
            (
                tag("section", tag("h2", title), parts, id=_anchor(title))
                for title, parts in sections.items()
            ),
        )
        return tag("html", head, tag("body", main), lang="en")

    def _cards(self) -> Iterator[Markup]:
        if turn := self._found.turning_point:
            when = f"Round {self._found.deaths[turn.death - 1].round:,}: "
            told = tag("p", when, self._death(turn.death), " ", _swing(turn))
            yield tag("div", tag("h2", "The turning point"), told)
        if (player := self._found.most_wronged) is not None:
            day = self._days[player]
            fate = f"was executed in round {day.round:,}, on a score of {points(day.suspicion)}."
            told = tag("p", self._mention(player), f", {a_role(day.role)}, {fate}")
            yield tag("div", tag("h2", "The most wronged"), told)

    def _chance(self) -> Iterator[Markup]:
        known = self._found.outlook.known
        if len(known) > 1:
            yield chance_chart(self._found)
            yield _note(
                "The good's chance of winning, by playing on from the scores after each death, or "
                "after some in a long game. The band is its 95% interval; dots are key moments."
            )
        if self._found.deaths and known[:1] != [0]:
            yield _note("Where no line is drawn, too many were alive to play on in good time.")

    def _story(self) -> Iterator[Markup]:
        rows, previous = [], 0
        for number in self._deaths_told():
            if number > previous + 1:
                rows.append(tag("li", counted(number - previous - 1, "more death"), kind="gap"))
            round, moment = self._found.deaths[number - 1].round, self._moments.get(number)
            is_new = number > previous + 1 or number == 1 or self._round_of(previous) != round
            when = tag("b", f"Round {round:,}" if is_new else "")
            told = tag(
                "p",
                self._death(number),
                self._cause(number),
                [" ", _swing(moment)] if moment else "",
            )
            rows.append(tag("li", when, told, id=f"death-{number}", kind="key" if moment else ""))
            previous = number
        if rows:
            yield tag("ol", rows, kind="story")
            if reason := why_nothing_is_fatal(self._game.setup):
                yield _note(nothing_fatal(reason))

    def _round_of(self, death: int) -> int:
        return self._found.deaths[death - 1].round

    def _deaths_told(self) -> list[int]:
        deaths, roles = self._found.deaths, self._game.roles
        numbers = range(1, len(deaths) + 1)
        if len(deaths) <= _MOST_DEATHS:
            return list(numbers)
        mafia = [number for number in numbers if roles[deaths[number - 1].player] is Role.MAFIA]
        return sorted(
            {*numbers[:_OPENING], *mafia[-_MAFIA_DEATHS:], *self._moments, *numbers[-_ENDGAME:]}
        )

    def _death(self, number: int) -> Content:
        death = self._found.deaths[number - 1]
        who = self._mention(death.player), f", {a_role(self._game.roles[death.player])}"
        if not death.executed:
            return "The mafia kills ", who, "."
        return (
            "The town executes ",
            who,
            f", at odds of {percent(self._days[death.player].chance)}.",
        )

    def _cause(self, number: int) -> Content:
        day = self._days.get(self._found.deaths[number - 1].player)
        if not day or not day.fatal:
            return ""
        return tag("small", " ", self._spoken(fatal_accusation(day.fatal)))

    def _suspicion(self) -> Iterator[Markup]:
        found, players = self._found, self._game.setup.players
        if not found.rounds:
            return
        which = "each execution" if len(found.rounds) == len(self._days) else "some executions"
        whose = "" if len(found.featured) == players else " The means are of all the living."
        yield _note(
            f"Points at {which}, shaded against the highest in that column. A framed score is the "
            f"one on which that player was executed.{whose}"
        )
        yield suspicion_table(found, self._mention)
        given = self._game.suspicion_by_kind()
        total = sum(given.values()) or 1
        shares = ", ".join(f"{percent(amount / total)} {kind}" for kind, amount in given.items())
        yield _note(
            f"Of all suspicion: {shares}. It is true against the mafia. Against the good it is "
            "planted if the mafia had a hand in it, and mistaken if not."
        )

    def _verdicts(self) -> Iterator[Markup]:
        game, shown = self._game, len(self._featured)
        if shown < game.setup.players:
            yield _note(
                f"{shown} of {game.setup.players:,} players: those of the key moments, and the "
                "longest-lived of each role. The audit command gives any other."
            )
        for player, subject in self._featured.items():
            sentences = verdict(subject, finished=game.winner is not None, now=REPLAY_STOPS)
            fate, *rest = map(self._spoken, sentences)
            number = tag("b", f"#{player}")
            told = tag("p", fate, tag("small", [(" ", sentence) for sentence in rest]))
            yield tag("div", number, told, id=f"player-{player}", kind="verdict")

    def _command(self) -> Iterator[Markup]:
        game = self._game
        if self._found.is_from_its_seed:
            yield tag("p", "With mafia-engine, this opens the very game. It needs no file.")
            words = f"mafia view {game_flags(game.setup, game.seed, game.game)}".split()
            # A browser would break a line between the hyphens of a flag.
            yield tag("pre", Markup(" ".join(tag("span", word) for word in words)))
        else:
            yield tag("p", "This is not the game that its seed gives, so only its replay opens it.")
            yield tag("pre", "mafia view FILE")

    def _spoken(self, parts: Parts) -> Content:
        return [part if isinstance(part, str) else self._mention(part) for part in parts]

    def _mention(self, player: int) -> Markup:
        role = self._game.roles[player]
        if player in self._featured:
            return tag("a", name_of(player), kind=role, href=f"#player-{player}")
        return tag("span", name_of(player), kind=role)


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def _swing(moment: KeyMoment) -> Markup:
    way = "rises" if moment.after > moment.before else "falls"
    change = f"from {percent(moment.before)} to {percent(moment.after)}"
    return tag("strong", f"The good's chance {way} {change}.")


def _note(text: str) -> Markup:
    return tag("p", text, kind="note")
