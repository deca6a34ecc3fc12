"""How suspicion becomes the odds of execution, including the fade and sharpness options."""

from collections.abc import Sequence

from mafia_engine.game.setup import Execution, Setup, has_hook
from mafia_engine.support.numbers import MILLION, millionths


def kept_share(setup: Setup) -> float:
    """The factor that weights are multiplied by each morning: the float nearest to 1 - fade."""
    return (MILLION - millionths(setup.fade)) / MILLION


def has_own_vote(setup: Setup) -> bool:
    """If so, a log never knows the odds, and a day may pass without an execution."""
    return has_hook(setup, "execute")


def ignores_suspicion(setup: Setup) -> bool:
    return setup.execution is Execution.UNIFORM or setup.sharpness == 0


def is_by_lot(setup: Setup) -> bool:
    """Whether every living player has the same odds, whatever their suspicion."""
    return ignores_suspicion(setup) and not has_own_vote(setup)


def has_own_odds(setup: Setup) -> bool:
    """If so, the odds are known only at each vote, where the log records them."""
    return has_hook(setup, "odds") and not has_own_vote(setup)


def votes_by_own_odds(setup: Setup) -> bool:
    """Whether a hook decides the vote. A sharpness of 0 overrides an `odds` hook."""
    return has_own_vote(setup) or (has_own_odds(setup) and not is_by_lot(setup))


def odds_of(weights: Sequence[float], setup: Setup) -> list[float]:
    """Turn the weights of the living into numbers proportional to their chances of execution.

    With an `odds` hook, pass what it returned in place of the weights.
    """
    if is_by_lot(setup):
        return [1.0] * len(weights)
    top = max(weights, default=0)
    if setup.rules and not top:  # only a rules file can reach a vote without an accusation
        return [1.0] * len(weights)
    if (setup.sharpness == 1 and not has_own_odds(setup)) or not top:
        return list(weights)
    return [(weight / top) ** setup.sharpness for weight in weights]


def odds_are_scores(setup: Setup) -> bool:
    """If so, an execution draws one half-point, and the accusation that gave it is fatal."""
    is_plain = setup.fade == 0 and setup.sharpness == 1 and not votes_by_own_odds(setup)
    return setup.execution is Execution.SUSPICION and is_plain


def why_nothing_is_fatal(setup: Setup) -> str:
    """The reason to show in place of a fatal accusation. Empty if the setup has them."""
    if odds_are_scores(setup):
        return ""
    if is_by_lot(setup):
        return "executions are uniformly random"
    if has_own_vote(setup):
        return "the rules decide each execution"
    if has_own_odds(setup):
        return "the rules set their own odds"
    if setup.fade:
        return "with fading suspicion, the vote selects no single accusation"
    return "the vote weighs whole scores, not single accusations"
