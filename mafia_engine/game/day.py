"""One day's pairs and accusations, and the record from which an execution finds the fatal one."""

from array import array
from collections.abc import Iterator, Sequence
from typing import Final

import attrs

from mafia_engine.game.events import DetectiveLapsed, FatalAccusation, PairMet, SuspicionRaised
from mafia_engine.game.setup import Role
from mafia_engine.game.state import GameState
from mafia_engine.game.stream import DRAW, LAPSE, PAIR, TARGET, Stream
from mafia_engine.support.numbers import MILLION, millionths

# In half-points.
HALF: Final = 1
POINT: Final = 2


class Day:
    """The pairs and accusations of one day.

    `order` lists the players in shuffled order: places 2k and 2k + 1 form a pair, and an unpaired
    player comes last. Each place gives one half-point, to the player `holders[place]`.
    """

    def __init__(
        self, state: GameState, stream: Stream, round: int, players: list[int], odd_seat: int
    ) -> None:
        """`players` is by seat. If their number is odd, `odd_seat` is left unpaired."""
        self._round, self._stream = round, stream
        self._first_index = round * state.setup.players
        self._roles = [state.roles[player] for player in players]
        self._lapsed = []
        for seat in self._lapsed_seats(state):
            self._roles[seat] = Role.CIVILIAN
            self._lapsed.append(players[seat])
        self._everyone = range(len(players))
        self._mafia = self._everyone[: state.living_mafia]
        self._good = self._everyone[state.living_mafia :]

        unpaired = [odd_seat] if len(players) % 2 else []
        others = [seat for seat in self._everyone if seat not in unpaired]
        paired = stream.shuffled(PAIR, self._first_index, others)
        targets: list[int] = []
        for pair in range(len(paired) // 2):
            targets += self._accused_by_pair(pair, paired[2 * pair], paired[2 * pair + 1])
        for seat in unpaired:
            targets.append(self._choose(len(paired) // 2, self._everyone, exclude=(seat,)))

        self.order = [players[seat] for seat in paired + unpaired]
        self.holders = [players[seat] for seat in targets]

    def _lapsed_seats(self, state: GameState) -> Iterator[int]:
        """The seats of the detectives who meet as civilians today."""
        accuracy = millionths(state.setup.accuracy)
        if accuracy == MILLION:
            return
        for detective in range(state.living_by_role[Role.DETECTIVE]):
            if self._stream.integer(LAPSE, self._first_index + detective, MILLION) >= accuracy:
                yield state.living_mafia + detective

    def _accused_by_pair(self, pair: int, first: int, second: int) -> tuple[int, int]:
        """The seats that receive the pair's two half-points."""
        low, high = (first, second) if first < second else (second, first)
        match self._roles[low], self._roles[high]:
            case Role.CIVILIAN, Role.CIVILIAN:
                target = self._choose(pair, self._everyone, exclude=(low, high))
            case Role.MAFIA, Role.MAFIA:
                target = self._choose(pair, self._good)
            case Role.MAFIA, Role.CIVILIAN:
                target = self._choose(pair, self._good, exclude=(high,))
            case Role.MAFIA, Role.DETECTIVE:
                return first, second
            case _:  # a detective with a detective or a civilian
                target = self._choose(pair, self._mafia)
        return target, target

    def _choose(self, pair: int, among: range, exclude: tuple[int, ...] = ()) -> int:
        """A random seat of `among`, except those in `exclude`, which must be ascending."""
        choices = len(among) - len(exclude)
        seat = among.start + self._stream.integer(TARGET, self._first_index + pair, choices)
        for excluded in exclude:
            if seat >= excluded:
                seat += 1
        return seat

    def events(self) -> Iterator[DetectiveLapsed | PairMet | SuspicionRaised]:
        """In order of player number, because the shuffled order would give executions away."""
        for player in sorted(self._lapsed):
            yield DetectiveLapsed(self._round, player)
        order, holders = self.order, self.holders
        meetings = sorted(
            ((first, second) if first < second else (second, first), 2 * pair)
            for pair, (first, second) in enumerate(zip(order[::2], order[1::2], strict=False))
        )
        for players, place in meetings:
            yield PairMet(self._round, players)
            if holders[place] == holders[place + 1]:
                yield SuspicionRaised(self._round, holders[place], POINT, players)
            else:
                for player in players:
                    yield SuspicionRaised(self._round, player, HALF, players)
        if len(order) % 2:
            yield SuspicionRaised(self._round, holders[-1], HALF, (order[-1],))


@attrs.define
class _DayRecord:
    """The `order` and `holders` of a past `Day`."""

    order: Sequence[int]
    holders: Sequence[int]
    revealed_pairs: int = 0

    def reveal(self, place: int) -> int:
        """The place to use for a draw.

        Unrevealed pairs are exchangeable, so a draw that falls on one uses the first unrevealed
        pair. The fast engine then needs only the first few pairs of each day's shuffle.
        """
        pair, member = divmod(place, 2)
        is_unpaired = pair == len(self.order) // 2
        if is_unpaired or pair < self.revealed_pairs:
            return place
        self.revealed_pairs += 1
        return 2 * (self.revealed_pairs - 1) + member

    def accusers(self, place: int) -> tuple[int, ...]:
        first = place - place % 2
        return tuple(sorted(self.order[first : first + 2]))


class Ledger:
    """Executions under the paper's rules, drawn exactly as the fast engine draws them."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._days: list[_DayRecord] = []
        self._draws = 0

    def add(self, day: Day) -> None:
        self._days.append(_DayRecord(array("I", day.order), array("I", day.holders)))

    def draw_living(self, alive: Sequence[bool]) -> tuple[int, FatalAccusation]:
        """Draw half-points until one has a living holder. The chance is proportional to scores."""
        while True:
            day, place = self._draw()
            record = self._days[day]
            place = record.reveal(place)
            if alive[record.holders[place]]:
                return record.holders[place], FatalAccusation(day + 1, record.accusers(place))

    def _draw(self) -> tuple[int, int]:
        """A uniformly random (day, place), with days counted from 0.

        Each day has two places fewer than the last. So day i and day i from the end always have
        `width` places together, and a rectangle of days by `width` covers every place twice.
        """
        days = self._days
        width = len(days[0].order) + len(days[-1].order)
        day, place = self._stream.two_integers(DRAW, self._draws, (len(days), width))
        self._draws += 1
        places = len(days[day].order)
        return (day, place) if place < places else (len(days) - 1 - day, place - places)


class VariantLedger:
    """The source of each half-point that a player holds, oldest first, for a variant's vote."""

    def __init__(self, players: int) -> None:
        self._days: list[_DayRecord] = []
        self._players = players
        self._held = [array("I") for _ in range(players)]  # codes: day * players + place

    def add(self, day: Day) -> None:
        first = len(self._days) * self._players
        self._days.append(_DayRecord(array("I", day.order), ()))
        for code, holder in enumerate(day.holders, first):
            self._held[holder].append(code)

    def accusation(self, player: int, half_point: int) -> FatalAccusation:
        day, place = divmod(self._held[player][half_point], self._players)
        return FatalAccusation(day + 1, self._days[day].accusers(place))
