"""The rules in brief, as they are in one game or in the paper."""

from mafia_engine.game.setup import Setup, has_night, stated
from mafia_engine.game.vote import kept_share, odds_are_scores, odds_of
from mafia_engine.support.text import percent

_PAPER = Setup(12, 2, 1)


def rules_of(setup: Setup | None) -> dict[str, str]:
    setup = setup or _PAPER
    kept = kept_share(setup)
    memory = (
        f"Each morning, suspicion loses {percent(1 - kept)}."
        if kept < 1
        else "Points are kept for ever."
    )
    rules = {
        "Night": "The mafia kills one good player."
        + " Round 1 has no night." * (not has_night(setup, 1)),
        "Day": (
            "The living pair up, and each pair gives one point of suspicion. Civilians guess, the "
            "mafia frames the good, and detectives point at the mafia; a detective and a mafia "
            f"member accuse each other. The odd one out gives half a point. {memory}"
        ),
        "Execution": f"One player dies{_odds(setup)}",
        "The end": "The good win when no mafia is left; the mafia, when it is as many as the good.",
    }
    variants = {field: value for field, value in stated(setup).items() if field.is_variant}
    return rules | {
        field.words(value).capitalize(): field.help for field, value in variants.items()
    }


def how_one_is_executed(setup: Setup) -> str:
    lesser, greater = odds_of([0.9999, 1], setup)
    if lesser == greater:
        return "by lot"
    return "at odds that grow with suspicion" if lesser else "always a top suspect"


def _odds(setup: Setup) -> str:
    if odds_are_scores(setup):
        return ". Your odds are your share of all suspicion."
    return f", {how_one_is_executed(setup)}."
