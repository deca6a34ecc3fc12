"""The reproduction of the paper, with its default numbers of games: `python -m bench.paper`."""

from tempfile import TemporaryDirectory

from bench.measure import command_cost, print_machine, print_table

if __name__ == "__main__":
    print_machine()
    with TemporaryDirectory() as folder:
        print_table(["", "Measured"], [("`mafia paper`", command_cost("paper", "-o", folder))])
