"""The lists of a study: its setups, and for one of them its endings, final scores and tail."""

import math
from dataclasses import dataclass
from pathlib import Path

import attrs
from textual.message import Message

from mafia_engine.game.setup import Role, Setup, as_flags
from mafia_engine.results.study import Point, Study
from mafia_engine.results.tail import Tail
from mafia_engine.support.rounding import plus_minus_text, rounded_from_log10
from mafia_engine.support.text import from_log10, percent, points, printable, quoted
from mafia_tui.model.bookmark import Example
from mafia_tui.model.lines import THICK, Line, bar, faction_label, first_that_fits, fit, role_label
from mafia_tui.model.setup_columns import SetupColumns
from mafia_tui.widgets.inputs import Menu


@attrs.frozen
class SetupResults:
    """A study's results for one setup, and whether they may be shown."""

    setup: Setup
    point: Point | None
    tail: Tail | None
    file: str  # the study's path, quoted for a shell
    spoilers: bool = True

    def how_to_add(self, what: str, command: str) -> list[str]:
        """The note for an empty list: how to add the results, or that they are spoilers."""
        if not self.spoilers:
            return [f"{what.capitalize()} are spoilers. Choosing a setup opens its game 0."]
        typed = f"mafia {command.format(as_flags(self.setup))} -o {self.file}"
        return [f"No {what} here yet. To add them:", typed]

    def how_to_add_scores(self) -> list[str]:
        games = f" --games {self.point.games}" if self.point and self.point.games else ""
        return self.how_to_add("suspicion tallies", f"run {{}}{games} --suspicion")


def results_of(study: Study, path: Path) -> list[SetupResults]:
    file = printable(quoted(path))
    tails = {tail.setup: tail for tail in study.tails}
    played = [
        SetupResults(point.setup, point, tails.pop(point.setup, None), file) for point in study
    ]
    return played + [SetupResults(setup, None, tail, file) for setup, tail in tails.items()]


@dataclass
class GameChosen(Message):
    number: int
    example: Example | None = None


class Points(Menu):
    class Moved(Message):
        pass

    class Chosen(Message):
        pass

    spoilers = True

    def __init__(self, results: list[SetupResults]) -> None:
        super().__init__()
        self._results, self.count = results, len(results)
        self._columns = SetupColumns([each.setup for each in results])
        most = max((each.point.games for each in results if each.point), default=0)
        self._games_width = max(len(f"{most:,}"), len("a tail")) + 2

    def heading(self, width: int) -> Line:
        titles: Line = [(f"{self._columns.heading}{'Games':>{self._games_width}}", "dim")]
        if not self.spoilers:
            return titles
        titles.append((f" {'Length':>7}{'Good win':>10}", "dim"))
        return first_that_fits(width, [*titles, (" ±95% interval", "dim")], titles)

    def row(self, index: int, width: int) -> Line:
        setup, point, tail, *_ = attrs.astuple(self._results[index], recurse=False)
        line: Line = [(self._columns.row(setup), "")]
        games = f"{point.games:,}" if point else "a tail"
        line.append((f"{games:>{self._games_width}}{' ' if (point or tail).finished else '…'}", ""))
        if not self.spoilers:  # a setup with few games would reveal their outcomes
            return line
        if point is None or math.isnan(point.good_probability):
            logs = tail.extinction.log10.tolist() if tail else []
            unseen = "unknown" if tail and math.isnan(tail.good_probability) else ""
            return [*line, (f"{from_log10(logs[-1]) if logs else unseen:>17}", "")]
        low, high = point.interval
        in_percent = plus_minus_text(100 * point.good_probability, 50 * (high - low))
        chance, _, margin = in_percent.partition(" ± ")
        bar_width = width - len(self._columns.heading) - self._games_width - 27
        return [
            *line,
            (f"{point.mean_length:>7,.1f}{chance:>9}%", ""),
            (f" ±{margin or 0}%".ljust(9 if bar_width > 0 else 0), "dim"),
            (bar(point.good_probability, max(0, bar_width), THICK), "good-area mafia-background"),
        ]

    def empty_text(self) -> list[str]:
        return ["This study has no setups yet."]

    def go_to(self, index: int) -> None:
        super().go_to(index)
        self.post_message(self.Moved())

    def row_clicked(self, index: int) -> None:
        self.go_to(index)

    def chosen(self) -> None:
        self.post_message(self.Chosen())


class DetailList(Menu):
    """A list of results for the current setup."""

    HEADING = ""
    results: SetupResults | None = None

    def heading(self, width: int) -> Line:
        return [(self.HEADING if self.count else "", "dim")]

    def read(self, results: SetupResults) -> int:
        """Store the data to list, and return the number of rows."""
        raise NotImplementedError

    def show(self, results: SetupResults) -> None:
        self.results = results
        self.count = self.read(results) if results.spoilers else 0
        self.go_to(0)


class Endings(DetailList):
    """The distribution of one setup's games, by winner and length."""

    HEADING = f"{'Winner':<8}{'Round':>6}{'Games':>14}{'Share':>8}{'Opens game':>13}"

    def read(self, results: SetupResults) -> int:
        self._outcomes = results.point.outcomes if results.point else ()
        self._largest_count = max((outcome.games for outcome in self._outcomes), default=1)
        self._games = sum(outcome.games for outcome in self._outcomes)
        return len(self._outcomes)

    def row(self, index: int, width: int) -> Line:
        outcome = self._outcomes[index]
        share = percent(outcome.games / self._games)
        return [
            *fit([faction_label(outcome.winner)], 8),
            (f"{outcome.round:>6,}{outcome.games:>14,}{share:>8}", ""),
            (f"{outcome.example:>13}  ", "dim"),
            (bar(outcome.games / self._largest_count, max(1, width - 52), THICK), outcome.winner),
        ]

    def empty_text(self) -> list[str]:
        what = "games" if self.results and self.results.spoilers else "endings"
        return self.results.how_to_add(what, "run {}") if self.results else []

    def chosen(self) -> None:
        self.post_message(GameChosen(self._outcomes[self.current].example))


class Scores(DetailList):
    """How many players of each role and fate ended on each score."""

    HEADING = f"{'Role':<13}{'Fate':<9}{'Score':>8}{'Players':>14}{'Opens game':>13}"

    def read(self, results: SetupResults) -> int:
        if not (results.point and results.point.suspicion):
            return 0
        self._table = table = results.point.suspicion.final_scores()
        self._largest_count = {
            role: table["count"][table["role"] == role].max() for role in set(table["role"])
        }
        return len(table["count"])

    def row(self, index: int, width: int) -> Line:
        example, count = self._example(index), int(self._table["count"][index])
        return [
            *fit([role_label(example.role)], 13),
            (f"{example.fate:<9}{points(example.suspicion):>8}{count:>14,}", ""),
            (f"{self._table['example'][index]:>13}  ", "dim"),
            (bar(count / self._largest_count[example.role], max(1, width - 60)), example.role),
        ]

    def empty_text(self) -> list[str]:
        return self.results.how_to_add_scores() if self.results else []

    def chosen(self) -> None:
        number = int(self._table["example"][self.current])
        self.post_message(GameChosen(number, self._example(self.current)))

    def _example(self, index: int) -> Example:
        role, fate, score = (self._table[name][index] for name in ("role", "fate", "suspicion"))
        return Example(Role(role), str(fate), float(score))


class TailRounds(DetailList):
    """The chance that the mafia is gone by each round, with bars on a logarithmic scale."""

    HEADING = f"{'Round':>6}{'No mafia left':>15}{'95% interval':>30}  on a log scale"

    def read(self, results: SetupResults) -> int:
        if results.tail is None:
            return 0
        self._chances = results.tail.extinction
        return len(self._chances.rounds)

    def row(self, index: int, width: int) -> Line:
        chances = self._chances
        logs = chances.log10[index], chances.log10_low[index], chances.log10_high[index]
        chance, interval = rounded_from_log10(*logs)
        share = 1 - chances.log10[index] / (chances.log10.min() - 1)
        return [
            (f"{chances.rounds[index]:>6,}{chance:>15}", ""),
            (f"{interval:>30}  ", "dim"),
            (bar(share, max(1, width - 54)), "good"),
        ]

    def empty_text(self) -> list[str]:
        if self.results and self.results.spoilers and self.results.tail:
            return ["The good side never won in these replicas."]
        if self.results and self.results.setup.rules:
            return ["Tails cannot be estimated for a rules file."]
        return self.results.how_to_add("tails", "tail {}") if self.results else []

    def chosen(self) -> None:
        """The rare-event sampler stores no games, so open game 0 of the setup."""
        self.post_message(GameChosen(0))
