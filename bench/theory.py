"""The exact solvers and the quick reproduction of the paper: `python -m bench.theory`."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from bench.measure import command_cost, print_machine, print_table

SOLVED = {
    "-n 9 -m 2 -d 1": "",
    "-n 10 -m 3 -d 3": "reach 10 players",
    "-n 11 -m 3 -d 3": "",
    "-n 11 -m 2 -d 3 --accuracy 0.5": "seconds",
    "-n 9 -m 2 -d 3 --fade 0.1 --sharpness 1.5": "seconds",
    "-n 1M -m 32 --execution uniform": "seconds",
    "-n 1M -m 32 -d 2 --fade 1": "seconds",
}


def rows() -> Iterator[tuple[str, object, str]]:
    for arguments, target in SOLVED.items():
        yield f"`mafia exact {arguments}`", command_cost("exact", *arguments.split()), target
    with TemporaryDirectory() as folder:
        quick = command_cost("paper", "--quick", "-o", folder)
        yield "`mafia paper --quick`", quick, "about a minute"


if __name__ == "__main__":
    print_machine()
    print_table(["", "Measured", "Target"], rows())
