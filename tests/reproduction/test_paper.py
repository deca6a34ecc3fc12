import attrs
import numpy as np
import pytest

from mafia_engine import Setup, Study, UsageError, solve
from mafia_engine.analysis import fits, scaling
from mafia_engine.analysis.collapse import Collapse
from mafia_engine.exact.chains import uniform_chances
from mafia_engine.reproduction import claims as ensembles
from mafia_engine.reproduction import protocol, reproduce, verdicts
from mafia_engine.reproduction.claims import closed_form_slope, judge_claims
from tests.made_up import exact_tail, point_with, sigmoid


def made_up_study(steepness):
    """Survival under uniform execution, and win curves of a chosen steepness."""
    games, points = protocol.PAPER_GAMES, {}
    for setup in protocol.SCALING:
        chance = sigmoid(5 * setup.mafia**2, steepness(setup))(setup.players)
        points[setup] = point_with(setup, [0] * setup.mafia + [round(games * chance)], games)
    for setup in protocol.SURVIVAL:
        extinct = np.cumsum(uniform_chances(setup)[0])
        if setup in points:
            extinct *= points[setup].good_probability / extinct[-1]
        points[setup] = point_with(setup, np.diff(np.rint(games * extinct), prepend=0), games)
    return Study(0, tuple(points.values()), tuple(map(exact_tail, protocol.SURVIVAL)))


@pytest.mark.parametrize(
    ("steepness", "verdict"),
    [(lambda s: 1 + s.detectives / 8, "agrees"), (lambda s: 1 + s.mafia / 32, "differs")],
)
def test_verdicts_follow_the_games(monkeypatch, steepness, verdict):
    monkeypatch.setattr(fits, "RESAMPLES", 40)
    monkeypatch.setattr(scaling, "RESAMPLES", 40)
    monkeypatch.setattr(ensembles, "ENSEMBLES", 400)
    claims = {claim.id: claim for claim in judge_claims(made_up_study(steepness))}
    assert len(claims) == 27
    for name in ("collapse_by_mafia", "collapse_by_detectives", "collapse_closer"):
        assert claims[name].verdict == verdict
    stretched = claims["collapse_stretched"]
    assert stretched.verdict == "not_given" and stretched.value < stretched.tolerance
    assert f", {steepness(Setup(99, 8, 8)) / steepness(Setup(99, 8)):.2f}" in stretched.note
    assert claims["critical_size_m16_d0_even"].value == pytest.approx(1280, rel=1e-3)
    assert claims["slope_n512_m2_d0_50"].verdict == "agrees"
    # Here detectives change nothing, so the slope stays as steep as without them.
    assert claims["slope_n256_m32_d16_all"].verdict == "differs"
    extinct = solve(Setup(256, 32, execution="uniform")).extinction()
    local = np.polyfit(np.log(range(48, 97)), np.log(extinct[48:97]), 1)[0]
    assert claims["slope_n256_m32_d0_all"].local_slopes[0] == pytest.approx(local)
    assert f"own slope is {local:.1f} from round 48 to 96" in claims["slope_n256_m32_d0_all"].note


def test_the_closed_form_has_the_known_slope():
    assert closed_form_slope(Setup(512, 2), 50) == pytest.approx(2.031, abs=5e-4)


def test_the_tolerance_reaches_the_end_on_the_side_of_the_paper_and_adds_the_rounding():
    assert verdicts.slope_tolerance("2.10", 2.15, (2.0, 2.4)) == pytest.approx(0.155)
    assert verdicts.slope_tolerance("35", 30, (29, 34)) == 4.5


@pytest.mark.parametrize(
    ("ours", "tolerance", "verdict"),
    [(11, 2, "agrees"), (13, 2, "differs"), (7, 2, "differs"), (16, 6, "agrees")],
)
def test_the_rule_for_a_slope(ours, tolerance, verdict):
    assert verdicts.judge_slope(10, ours, tolerance) == verdict


@pytest.mark.parametrize(("mafia", "last"), [(4, 100), (4, None), (32, None)])
def test_ensembles_are_fitted_just_as_games_are(monkeypatch, mafia, last):
    monkeypatch.setattr(fits, "RESAMPLES", 2)
    monkeypatch.setattr(ensembles, "ENSEMBLES", 3)
    tail = exact_tail(Setup(256, mafia))
    drawn, rank = ensembles.Ensembles(tail), last and 1000
    for index, extinct in enumerate(drawn.extinct):
        wins = np.zeros(129)
        wins[drawn.rounds] = np.diff(extinct, prepend=0)
        point = point_with(tail.setup, wins, protocol.PAPER_GAMES)
        slope = fits.fit_extinction(point, 1, last).slope
        assert drawn.extinction_slopes(last)[index] == pytest.approx(slope)
        slope = fits.fit_ranks(point, 1, rank).slope
        assert drawn.rank_slopes(rank)[index] == pytest.approx(slope, abs=2e-5)


def test_ensembles_are_drawn_from_the_true_curve():
    drawn = ensembles.Ensembles(exact_tail(Setup(64, 4)))
    games = protocol.PAPER_GAMES * ensembles.ENSEMBLES
    chances = solve(Setup(64, 4, execution="uniform")).extinction()[drawn.rounds]
    # Five standard errors in each of 28 rounds: a false alarm about once in 60,000.
    limit = 5 * np.sqrt(games * chances * (1 - chances))
    assert (abs(drawn.extinct.sum(axis=0) - games * chances) < limit).all()


def test_the_number_of_replicas_follows_the_number_of_games():
    assert [protocol.Protocol.of_games(g).replicas for g in (999, 1000, 200_000)] == [0, 20, 200]
    assert protocol.DEFAULT.replicas == 200


def test_a_small_run_cannot_confirm_a_collapse_but_can_refute_one():
    assert verdicts.judge_collapse(1, 2, claimed=True, fewest_games=100) == "inconclusive"
    assert verdicts.judge_collapse(3, 2, claimed=True, fewest_games=100) == "differs"
    one = Collapse(2, 1, np.zeros(1), np.zeros(1), 0)
    assert verdicts.judge_closer(one, attrs.evolve(one, gap=3.5)) == "inconclusive"


def test_a_point_keeps_its_shares_at_the_size_of_the_paper():
    scaled = verdicts.at_paper_size(point_with(Setup(9, 1), [0, 1, 1], 3))
    assert [outcome.games for outcome in scaled.outcomes] == [66_667, 66_666, 66_667]


@pytest.mark.parametrize("chosen", [protocol.QUICK, protocol.DEFAULT])
def test_each_setup_is_played_once_and_survival_as_in_the_paper(chosen):
    goals = [(setup, batch) for batch in chosen.batches() for setup in batch.setups]
    assert sorted(setup for setup, _ in goals) == sorted({*protocol.SCALING, *protocol.SURVIVAL})
    for setup, batch in goals:
        assert setup not in protocol.SURVIVAL or batch.games == 200_000
        assert (batch.precision or 0.98 / batch.games**0.5) <= chosen.precision


def test_only_our_own_unchanged_files_are_replaced(tmp_path):
    reproduce.write_files(tmp_path, {"a.md": b"one"}, force=False)
    reproduce.write_files(tmp_path, {"a.md": b"two"}, force=False)
    (tmp_path / "a.md").write_bytes(b"my notes")
    with pytest.raises(UsageError, match="force=True"):
        reproduce.write_files(tmp_path, {"b.md": b"", "a.md": b"three"}, force=False)
    assert not (tmp_path / "b.md").exists()
    reproduce.write_files(tmp_path, {"a.md": b"three"}, force=True)
    assert (tmp_path / "a.md").read_bytes() == b"three"


def test_interrupted_writing_can_be_repeated(tmp_path, monkeypatch):
    reproduce.write_files(tmp_path, {"a": b"old", "b": b"old"}, force=False)
    write = reproduce.atomic_output

    def interrupted(path, force):
        if path.name == "b":
            raise KeyboardInterrupt
        return write(path, force=force)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(reproduce, "atomic_output", interrupted)
        reproduce.write_files(tmp_path, {"a": b"new", "b": b"new"}, force=False)
    reproduce.write_files(tmp_path, {"a": b"newer", "b": b"newer"}, force=False)
    assert (tmp_path / "b").read_bytes() == b"newer"


@pytest.mark.parametrize("manifest", [b"", b"[]", b'{"a": 1}', b"\xff"])
def test_with_a_damaged_manifest_no_file_is_replaced(tmp_path, manifest):
    reproduce.write_files(tmp_path, {"a": b"old"}, force=False)
    (tmp_path / reproduce.MANIFEST).write_bytes(manifest)
    with pytest.raises(UsageError, match="force=True"):
        reproduce.prepare_folder(tmp_path, ["a"], force=False)
