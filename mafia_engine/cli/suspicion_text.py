"""An ensemble's suspicion as text."""

import math
from typing import TYPE_CHECKING

from mafia_engine.cli.output import print_table, say, spread_over
from mafia_engine.game.setup import Role
from mafia_engine.support.text import counted

if TYPE_CHECKING:
    from mafia_engine.results.suspicion import RoleSuspicion, Suspicion

RATIO_MEANING = "ratio: the mafia's mean suspicion over the civilians', across all executions"
_ROWS = 9
_TITLES = {Role.MAFIA: "mafia", Role.DETECTIVE: "detectives", Role.CIVILIAN: "civilians"}


def ratio_of(suspicion: "Suspicion | None") -> str:
    return "-" if not suspicion or math.isnan(ratio := suspicion.mafia_ratio) else f"{ratio:,.3f}"


def print_suspicion(suspicion: "Suspicion", games: int) -> None:
    say()
    if suspicion.games < games:
        say(
            f"Suspicion is tallied for {suspicion.games:,} of the games; --suspicion adds the rest."
        )
    executions = suspicion.executions
    if not len(executions):
        say("No game held an execution, so there is no suspicion to show.")
        return
    roles, mafia = [suspicion.of(role) for role in suspicion.roles], suspicion.of(Role.MAFIA)
    say("Mean suspicion at the execution (± 95%), and the odds that it hits the mafia:")
    print_table(
        ["round", "games", *(_TITLES[role.role] for role in roles), "odds", "by lot"],
        (
            [
                *(f"{row + 1:,}", f"{executions[row]:,}", *(_mean(role, row) for role in roles)),
                *(
                    f"{100 * odds[row]:#.3g}".rstrip(".") + "%"
                    for odds in (mafia.execution_chance, mafia.share_of_living)
                ),
            ]
            for row in spread_over(len(executions), _ROWS)
        ),
    )
    say("A later round holds only the games that lasted so long.")
    if (ratio := ratio_of(suspicion)) != "-":
        held = counted(int(executions.sum()), "execution")
        say(f"Across all {held}, the mafia's mean is {ratio} times the civilians'.")


def _mean(role: "RoleSuspicion", row: int) -> str:
    mean, margin = role.mean[row], role.high[row] - role.mean[row]
    if math.isnan(mean):
        return "-"
    return f"{mean:,.2f}" if math.isnan(margin) else f"{mean:,.2f} ±{margin:,.2f}"
