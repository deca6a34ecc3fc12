"""Games for the replay tests: from the engine, and from an independent one that can be rigged."""

import io
import random
import zlib
from collections import defaultdict

import msgpack
from hypothesis import strategies as st

from mafia_engine import (
    DetectiveLapsed,
    Execution,
    Faction,
    FatalAccusation,
    GameEnded,
    GameStarted,
    PairMet,
    PlayerExecuted,
    PlayerKilled,
    Role,
    Setup,
    SuspicionRaised,
    play,
)
from mafia_engine.replay.reader import Replay
from mafia_engine.replay.writer import dump
from tests.strategies import game_numbers, seeds, setups, variant_setups

MAFIA, DETECTIVE, CIVILIAN = Role


def any_rules(max_players=40, min_players=1):
    return setups(max_players, min_players) | variant_setups(max_players, min_players)


def games(max_players=24, min_players=1):
    return st.builds(
        lambda *origin: list(play(*origin)),
        any_rules(max_players, min_players),
        seeds,
        game_numbers,
    )


def a_game():
    """Six rounds that use all six rules, and that the good side wins."""
    return list(play(Setup(14, 2, 1), 3))


def a_variant_game():
    """Under all four options."""
    return list(play(Setup(14, 2, 3, accuracy=0.5, fade=0.25, sharpness=2, start="day"), 3))


def to_bytes(events):
    dump(events, file := io.BytesIO())
    return file.getvalue()


def from_bytes(data):
    yield from Replay(io.BytesIO(data), "g.mafia").events()


def records_of(data):
    _, *frames = msgpack.Unpacker(io.BytesIO(data))
    return [msgpack.unpackb(payload) for payload, _ in frames]


def forge(records):
    """A file with valid checksums around arbitrary records or raw payloads."""
    data, checksum = msgpack.packb("mafia-replay"), 0
    for record in records:
        payload = record if isinstance(record, bytes) else msgpack.packb(record)
        checksum = zlib.crc32(payload, checksum)
        data += msgpack.packb([payload, checksum])
    return data


def winner(living, roles):
    mafia = sum(roles[player] is MAFIA for player in living)
    if mafia == 0:
        return Faction.GOOD
    return Faction.MAFIA if mafia >= len(living) - mafia else None


def accusation_choices(by, living, roles, lapsed=()):
    """The table of rules: for each accusation due from `by`, its half-points and its targets."""
    others = [player for player in living if player not in by]
    if len(by) == 1:
        return [(1, others)]
    pair = {CIVILIAN if player in lapsed else roles[player] for player in by}
    if pair == {MAFIA, DETECTIVE}:
        return [(1, [by[0]]), (1, [by[1]])]
    if MAFIA in pair:
        return [(2, [player for player in others if roles[player] is not MAFIA])]
    if DETECTIVE in pair:
        return [(2, [player for player in others if roles[player] is MAFIA])]
    return [(2, others)]


class IndependentEngine:
    """An independent implementation of the rules. A subclass can rig it by changing weights."""

    def __init__(self, setup, seed):
        self.setup, self.seed, self.random = setup, seed, random.Random(seed)
        self.roles = [MAFIA] * setup.mafia + [DETECTIVE] * setup.detectives
        self.roles += [CIVILIAN] * setup.civilians
        self.random.shuffle(self.roles)
        self.living = list(range(setup.players))
        self.received = defaultdict(list)
        self.scores = [0] * setup.players
        self.weights = [0.0] * setup.players
        self.round = 0

    def night_weight(self, player):
        return self.roles[player] is not MAFIA

    def day_weight(self, player):
        if self.setup.execution is Execution.UNIFORM:
            return 1
        top = max(self.weights[other] for other in self.living)
        return (self.weights[player] / top) ** self.setup.sharpness

    def lapses(self, player):
        return self.setup.accuracy < 1 and self.random.random() >= self.setup.accuracy

    def events(self):
        yield GameStarted(self.setup, self.seed, 0, tuple(self.roles))
        while not winner(self.living, self.roles):
            self.round += 1
            if (self.round, self.setup.start) != (1, "day"):
                yield PlayerKilled(self.round, self._eliminate(self.night_weight))
            if not winner(self.living, self.roles):
                yield from self._day()
                yield self._execution()
        yield GameEnded(self.round, winner(self.living, self.roles))

    def _eliminate(self, weight):
        weights = [weight(player) for player in self.living]
        [player] = self.random.choices(self.living, weights if any(weights) else None)
        self.living.remove(player)
        return player

    def _day(self):
        lapsed = [p for p in self.living if self.roles[p] is DETECTIVE and self.lapses(p)]
        yield from (DetectiveLapsed(self.round, player) for player in lapsed)
        before_day = self.scores.copy()
        order = self.random.sample(self.living, len(self.living))
        groups = [tuple(sorted(order[place : place + 2])) for place in range(0, len(order), 2)]
        for by in sorted(groups, key=lambda by: (-len(by), by)):
            if len(by) == 2:
                yield PairMet(self.round, by)
            for half_points, targets in accusation_choices(by, self.living, self.roles, lapsed):
                event = SuspicionRaised(self.round, self.random.choice(targets), half_points, by)
                self.received[event.target].append(event)
                self.scores[event.target] += half_points
                yield event
        for player in self.living:
            self.weights[player] *= round(1 - self.setup.fade, 6)
            self.weights[player] += self.scores[player] - before_day[player]

    def _execution(self):
        total = sum(self.scores[player] for player in self.living)
        player, fatal = self._eliminate(self.day_weight), None
        rules = self.setup.execution, self.setup.fade, self.setup.sharpness
        if rules == (Execution.SUSPICION, 0, 1) and self.received[player]:
            cause = self.random.choice(self.received[player])
            fatal = FatalAccusation(cause.round, cause.by)
        return PlayerExecuted(self.round, player, self.scores[player], total, fatal)
