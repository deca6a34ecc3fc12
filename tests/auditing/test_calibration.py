"""The calibration passes fair games and flags rigged ones.

Each test of fair games has the false-alarm rate of the verdict itself: at most 0.001.
"""

from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

from mafia_engine import Setup, audit, calibrate, play, write_replay
from mafia_engine.verification.fairness import ENOUGH_VARIANCE, FALSE_ALARM_RATE, Evidence
from tests.replay.games import DETECTIVE, MAFIA, IndependentEngine, a_game

SETUP = Setup(30, 4, 3)


class TopSuspect(IndependentEngine):
    def day_weight(self, player):
        return self.scores[player] == max(self.scores[other] for other in self.living)


class ByLot(IndependentEngine):
    def day_weight(self, player):
        return 1


class ByLotAmongTheAccused(IndependentEngine):
    def day_weight(self, player):
        return self.scores[player] > 0


class Squared(IndependentEngine):
    def day_weight(self, player):
        return self.scores[player] ** 2


class Forgetful(IndependentEngine):
    def day_weight(self, player):
        return sum(each.half_points for each in self.received[player] if each.round == self.round)


class SparesTheMafia(IndependentEngine):
    def day_weight(self, player):
        return self.scores[player] * (0.5 if self.roles[player] is MAFIA else 1)


class HuntsDetectives(IndependentEngine):
    def night_weight(self, player):
        return super().night_weight(player) * (3 if self.roles[player] is DETECTIVE else 1)


class KillsTheTrusted(IndependentEngine):
    def night_weight(self, player):
        return super().night_weight(player) / (1 + self.scores[player])


class KillsLowNumbers(IndependentEngine):
    def night_weight(self, player):
        return super().night_weight(player) * (self.setup.players - player)


def calibrated(engine, games, setup=SETUP):
    return calibrate(engine(setup, seed).events() for seed in range(games))


@pytest.mark.parametrize("setup", [SETUP, Setup(33, 2), Setup(30, 4, 3, "uniform")], ids=str)
def test_the_engine_passes(setup):
    result = calibrate(play(setup, 1, game) for game in range(300))
    assert (result.executions.verdict, result.night_kills.verdict) == ("passed", "passed")
    assert (result.games, result.flagged) == (300, False)


def test_another_fair_engine_passes():
    result = calibrated(IndependentEngine, 200)
    assert (result.executions.verdict, result.night_kills.verdict) == ("passed", "passed")


@pytest.mark.parametrize(
    ("engine", "test", "group", "too_often"),
    [
        (TopSuspect, "executions", "top_suspects", True),
        (ByLot, "executions", "above_average", False),
        (ByLotAmongTheAccused, "executions", "above_average", False),
        (Squared, "executions", "top_suspects", True),
        (Forgetful, "executions", "accused_today", True),
        (SparesTheMafia, "executions", "mafia", False),
        (HuntsDetectives, "night_kills", "detectives", True),
        (KillsTheTrusted, "night_kills", "above_average", False),
        (KillsLowNumbers, "night_kills", "lower_numbers", True),
    ],
)
def test_a_rigging_is_flagged_where_it_is(engine, test, group, too_often):
    result = calibrated(engine, 120)
    verdicts = {name: getattr(result, name).verdict for name in ("executions", "night_kills")}
    assert verdicts == {"executions": "passed", "night_kills": "passed", test: "flagged"}
    assert result.flagged
    [check] = [check for check in getattr(result, test).groups if check.group == group]
    assert check.p_value < FALSE_ALARM_RATE
    assert (check.observed > check.expected) == too_often


def test_one_impossible_death_is_enough():
    class KillsAnyone(IndependentEngine):
        def night_weight(self, player):
            return self.round > 1 or self.roles[player] is MAFIA

    nights = calibrated(KillsAnyone, 1, Setup(5, 1)).night_kills
    assert (nights.verdict, nights.p_value, nights.impossible) == ("flagged", 0, 1)


@pytest.mark.parametrize("games", [[], [a_game()], [list(play(Setup(4, 2), 1))]])
def test_little_data_is_not_called_fair(games):
    result = calibrate(games)
    assert result.executions.verdict == result.night_kills.verdict == "too_little_data"


def test_a_game_counts_once_however_it_is_given(tmp_path):
    events = a_game()
    write_replay(events, path := tmp_path / "g.mafia")
    once = calibrate(path)
    repeated = calibrate([events[:20], events, audit(events), *[path] * 50, events[:30]])
    assert (repeated.games, repeated.repeats) == (1, 53)
    assert (repeated.executions, repeated.night_kills) == (once.executions, once.night_kills)


def p_value(chances, hits):
    return Evidence.of([[chance] for chance in chances], [[hit] for hit in hits], 1).p_value()


def test_p_values_are_valid_when_draws_set_the_odds_and_the_stopping():
    """Exactly, over every path of a process that stops at its third hit."""
    paths = {}
    for outcomes in product([False, True], repeat=11):
        chances, hits, probability = [], [], 1.0
        for hit in outcomes:
            if sum(hits) < 3:
                chances.append(0.05 if hits and hits[-1] else 0.01 * (1 + len(hits)))
                hits.append(hit)
                probability *= chances[-1] if hit else 1 - chances[-1]
        paths[tuple(hits)] = probability, p_value(chances, hits)
    probabilities, p_values = np.array(list(paths.values())).T
    assert probabilities.sum() == pytest.approx(1)
    assert p_values.min() < 0.01
    for level in p_values:
        assert probabilities[p_values <= level].sum() <= level + 1e-12


@pytest.mark.parametrize("chance", [0.005, 0.02, 0.1, 0.5, 0.7, 0.9, 0.98, 0.995])
@pytest.mark.parametrize("factor", [2, 0.5])
def test_enough_data_flags_doubled_or_halved_odds_three_times_in_four(chance, factor):
    """The count is binomial, and one further from fair is only more evidence."""
    draws = round(ENOUGH_VARIANCE / (chance * (1 - chance)))
    rigged = factor * chance / (1 - chance + factor * chance)
    fairest_quartile = binom.ppf(0.25 if factor > 1 else 0.75, draws, rigged)
    alone = p_value([chance] * draws, np.arange(draws) < fairest_quartile)
    assert 6 * alone < FALSE_ALARM_RATE  # as one of six groups


VARIANT = Setup(30, 4, 3, accuracy=0.5, fade=0.5, sharpness=2, start="day")


class NeverForgets(IndependentEngine):
    def day_weight(self, player):
        return self.scores[player] ** self.setup.sharpness


class Blunt(IndependentEngine):
    def day_weight(self, player):
        return self.weights[player]


def test_a_variant_is_held_to_its_own_odds():
    assert calibrate(play(VARIANT, 1, game) for game in range(120)).executions.verdict == "passed"
    for engine, verdict in (
        (IndependentEngine, "passed"),
        (NeverForgets, "flagged"),
        (Blunt, "flagged"),
    ):
        assert calibrated(engine, 120, VARIANT).executions.verdict == verdict


def test_a_sure_execution_is_no_evidence():
    setup = Setup(30, 4, 3, fade=0.3, sharpness="inf")
    executions = calibrate(play(setup, 1, game) for game in range(10)).executions
    top = executions.groups[0]
    assert (top.observed, top.expected, top.standard_deviation) == (executions.draws,) * 2 + (0,)
    assert calibrated(Blunt, 1, setup).executions.impossible
