"""The referee's check of one day's meetings and accusations."""

from collections.abc import Callable, Sequence

import attrs

from mafia_engine.game.events import PairMet, PlayerKeptSilent, SuspicionRaised
from mafia_engine.game.setup import Role, Setup, has_hook
from mafia_engine.support.text import points
from mafia_engine.verification.problems import LogCursor, ReplayRule, require_alive


@attrs.frozen
class Meetings:
    """In `roles`, a lapsed detective is a civilian. `count` is called with each accusation."""

    log: LogCursor
    setup: Setup
    living: set[int]
    mafia: int  # how many of them
    roles: Sequence[Role]
    count: Callable[[SuspicionRaised], None]

    def check(self, waiting: set[int]) -> None:
        """`waiting` are those who have not yet met today."""
        if self.setup.rules:
            self._check_in_any_order(waiting)
        else:
            self._check_in_player_order(waiting)

    def _check_in_player_order(self, waiting: set[int]) -> None:
        """Each player who is not yet paired must start the next pair, or be unpaired."""
        unpaired = None
        pair: tuple[int, int] | None = None
        for player in sorted(waiting):
            if player not in waiting:
                continue
            if len(waiting) > 1:
                pair = pair or self._next_pair(waiting)
            if pair and pair[0] == player:
                waiting.difference_update(pair)
                self._check_paper_pair(pair)
                pair = None
            elif len(waiting) % 2:
                unpaired = player
                waiting.remove(player)
            else:
                self.log.fail(
                    ReplayRule.PAIRING, f"pairs must be in player order: player {player} is next"
                )
        if unpaired is not None:
            self._check_paper_unpaired(unpaired)

    def _check_in_any_order(self, waiting: set[int]) -> None:
        """A day by a rules file. The paper's rule applies wherever the file has no hook."""
        while waiting:
            self.log.take_records("partner")
            event = self.log.peek()
            if isinstance(event, PlayerKeptSilent):
                self._check_alone(event.player, waiting)
            elif isinstance(event, SuspicionRaised):
                if len(event.by) > 1:
                    self.log.fail(ReplayRule.ACCUSERS, "a pair may accuse only in its own meeting")
                self._check_alone(event.by[0], waiting)
            else:
                pair = self._next_pair(waiting)
                waiting.difference_update(pair)
                if has_hook(self.setup, "meet"):
                    self.check_any_accusations(pair, "meet")
                else:
                    self._check_paper_pair(pair)
        if isinstance(self.log.peek(), PairMet | PlayerKeptSilent):
            self.log.fail(ReplayRule.PAIRING, "every living player has already met or been alone")
        if isinstance(self.log.peek(), SuspicionRaised):
            self.log.fail(ReplayRule.ACCUSERS, "every meeting of the day is over")

    def _check_alone(self, player: int, waiting: set[int]) -> None:
        self._require_waiting(player, waiting)
        waiting.remove(player)
        if waiting and not has_hook(self.setup, "partner"):
            self.log.fail(
                ReplayRule.PAIRING, "without a `partner` hook, only the last may be alone"
            )
        if not has_hook(self.setup, "alone") and len(self.living) > 1:
            self._check_paper_unpaired(player)
        elif self.log.take(PlayerKeptSilent):
            self.log.take_records("alone")
        elif has_hook(self.setup, "alone"):
            self.check_any_accusations((player,), "alone")

    def check_any_accusations(self, by: tuple[int, ...], hook: str) -> None:
        self.log.take_records(hook)
        while isinstance(event := self.log.peek(), SuspicionRaised) and event.by == by:
            self._next_accusation(by, half_points=None)
            self.log.take_records(hook)

    def _next_pair(self, waiting: set[int]) -> tuple[int, int]:
        event = self.log.expect(
            PairMet, ReplayRule.PAIRING, "some living players are still unpaired"
        )
        for player in event.players:
            self._require_waiting(player, waiting)
        if event.players[0] >= event.players[1]:
            self.log.fail(ReplayRule.PAIRING, "a pair is two players, the lower number first")
        return event.players

    def _require_waiting(self, player: int, waiting: set[int]) -> None:
        if player not in waiting:
            require_alive(self.log, player, self.living, ReplayRule.PAIRING)
            self.log.fail(ReplayRule.PAIRING, f"player {player} has already been paired or skipped")

    def _check_paper_pair(self, pair: tuple[int, int]) -> None:
        roles = self.roles[pair[0]], self.roles[pair[1]]
        has_mafia, has_detective = Role.MAFIA in roles, Role.DETECTIVE in roles
        if has_mafia and has_detective:
            self._check_mutual_accusations(pair)
            return
        others = len(self.living) - 2
        other_mafia = self.mafia - roles.count(Role.MAFIA)
        if not (others - other_mafia if has_mafia else other_mafia if has_detective else others):
            return  # only a `winner` hook plays on with nobody to accuse
        target = self._next_accusation(pair, half_points=2)
        is_mafia = self.roles[target] is Role.MAFIA
        if target in pair:
            self.log.fail(ReplayRule.TARGET, "this pair may not accuse one of its own members")
        if has_mafia and is_mafia:
            self.log.fail(ReplayRule.TARGET, "a pair with mafia in it must accuse a good player")
        if has_detective and not is_mafia:
            self.log.fail(ReplayRule.TARGET, "a detective and a good partner must accuse the mafia")

    def _check_mutual_accusations(self, pair: tuple[int, int]) -> None:
        unaccused, in_any_order = list(pair), self.setup.rules is not None
        while unaccused:
            target = self._next_accusation(pair, half_points=1)
            if target not in (unaccused if in_any_order else unaccused[:1]):
                order = "" if in_any_order else ", lower target first"
                self.log.fail(ReplayRule.TARGET, f"this pair must accuse each other{order}")
            unaccused.remove(target)

    def _check_paper_unpaired(self, player: int) -> None:
        if self._next_accusation((player,), half_points=1) == player:
            self.log.fail(ReplayRule.TARGET, "the unpaired player must accuse someone else")

    def _next_accusation(self, by: tuple[int, ...], half_points: int | None) -> int:
        """Check what holds for every accusation, and return its target. None allows any amount."""
        reason = "every pair must accuse, and then the unpaired player"
        event = self.log.expect(SuspicionRaised, ReplayRule.ACCUSERS, reason)
        if event.by != by:
            self.log.fail(
                ReplayRule.ACCUSERS, f"it is the turn of player {' with '.join(map(str, by))}"
            )
        if half_points and event.half_points != half_points:
            self.log.fail(ReplayRule.AMOUNT, f"the amount must be {points(half_points / 2)}")
        if event.half_points <= 0:
            self.log.fail(ReplayRule.AMOUNT, "the amount must be positive")
        require_alive(self.log, event.target, self.living, ReplayRule.TARGET)
        self.count(event)
        return event.target
