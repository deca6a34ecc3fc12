"""All that a page shows, chosen so that its size has a bound."""

import attrs
import numpy as np

from mafia_engine.auditing.game_audit import GameAudit, history_of
from mafia_engine.auditing.history import Floats, Scene
from mafia_engine.auditing.moments import KeyMoment, key_moments, most_wronged, turning_point
from mafia_engine.auditing.page.outlook import Forecaster, Outlook
from mafia_engine.auditing.player_audit import Follower, PlayerAudit
from mafia_engine.compiled.games import Death, game_deaths
from mafia_engine.game.seating import Seating, shuffled_players
from mafia_engine.game.setup import Role
from mafia_engine.game.stream import Stream
from mafia_engine.replay.reader import OnProgress

_EVERYONE = 128  # up to this many players, each has a verdict, and a score for every round
_FEATURED, _FEATURED_IF_HUGE, _HUGE = 24, 8, 8192
_COLUMNS = 12


@attrs.frozen(eq=False)
class Findings:
    game: GameAudit
    deaths: tuple[Death, ...]
    is_from_its_seed: bool
    outlook: Outlook
    moments: list[KeyMoment]
    turning_point: KeyMoment | None
    most_wronged: int | None
    featured: list[PlayerAudit]
    # In points, at the executions of `rounds`; NaN where nobody was alive.
    rounds: list[int]
    scores: Floats  # by [featured player, round]
    means: Floats  # by [role, round]


def gather(game: GameAudit, first: int | None, progress: OnProgress | None = None) -> Findings:
    """`first` is a player to feature before all others."""
    history = history_of(game)
    forecaster = Forecaster(history)
    columns = _Columns(game)
    for scene in history.scenes():
        forecaster.watch(scene)
        columns.watch(scene)
        if progress and history.is_logged:  # a dealt game tells of its own passes
            progress(scene.chapter.round / max(game.rounds, 1))
    outlook = forecaster.outlook
    moments = key_moments(outlook.chances, outlook.margins)
    turn = turning_point(outlook.chances, outlook.margins, game.winner) if game.winner else None
    wronged = most_wronged(game.days, game.roles)
    victims = [history.deaths[moment.death - 1].player for moment in filter(None, [turn, *moments])]
    featured = _featured(game, first, [wronged, *victims])

    followers = [Follower(player, game.roles) for player in featured]
    for scene in history.scenes():
        for follower in followers:
            follower.watch(scene)
    return Findings(
        game=game,
        deaths=history.deaths,
        is_from_its_seed=_is_from_its_seed(game),
        outlook=outlook,
        moments=moments,
        turning_point=turn,
        most_wronged=wronged,
        featured=[follower.audit() for follower in followers],
        rounds=columns.rounds,
        scores=columns.scores[featured],
        means=columns.means,
    )


class _Columns:
    """Everyone's score at each execution, or in a large game at a few, evenly spread."""

    def __init__(self, game: GameAudit) -> None:
        history = history_of(game)
        held = sorted({death.round for death in history.deaths if death.executed})
        most = _EVERYONE if game.setup.players <= _EVERYONE else _COLUMNS
        places = np.linspace(0, len(held) - 1, min(len(held), most)).round()
        self.rounds = [held[int(place)] for place in places]
        self._roles = [history.having(role) for role in Role]
        self.scores = np.full((game.setup.players, len(places)), np.nan)
        self.means = np.full((len(Role), len(places)), np.nan)

    def watch(self, scene: Scene) -> None:
        if (death := scene.chapter.death) and death.executed and death.round in self.rounds:
            column = self.rounds.index(death.round)
            self.scores[scene.alive, column] = scene.half_points[scene.alive] / 2
            for row, has_role in enumerate(self._roles):
                if (living := has_role & scene.alive).any():
                    self.means[row, column] = self.scores[living, column].mean()


def _featured(game: GameAudit, first: int | None, notable: list[int | None]) -> list[int]:
    players, roles = game.setup.players, game.roles
    if players <= _EVERYONE:
        most, notable = players, [*sorted(range(players), key=lambda p: [*Role].index(roles[p]))]
    else:
        most = _FEATURED if players <= _HUGE else _FEATURED_IF_HUGE
        dead = [death.player for death in history_of(game).deaths]
        longest_lived = [*sorted(set(range(players)).difference(dead)), *reversed(dead)]
        for role in Role:
            notable += [player for player in longest_lived if roles[player] is role][: most // 3]
        notable += longest_lived[:most]
    return [player for player in dict.fromkeys([first, *notable]) if player is not None][:most]


def _is_from_its_seed(game: GameAudit) -> bool:
    """A replay from another program, or an edited one, is not the game that its header names."""
    setup, deaths = game.setup, history_of(game).deaths
    if not history_of(game).is_logged:
        return True
    roles = Seating(setup, shuffled_players(setup, Stream(setup, game.seed, game.game))).roles
    dealt = game_deaths(setup, game.seed, game.game)
    return roles == game.roles and tuple(dealt[: len(deaths)]) == deaths
