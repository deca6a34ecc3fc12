"""The errors that a user can cause. Each message gives the cause and, if possible, a remedy."""


class MafiaError(Exception):
    """The base of every error raised on purpose. The command line exits with 1."""


class UsageError(MafiaError, ValueError):
    """Invalid arguments, refused before any work. The command line exits with 2."""


class MissingResultsError(UsageError):
    """A study lacks some results. The message ends with a call or command that would add them."""

    study_name = ""  # the command line sets this, to complete that command

    def __str__(self) -> str:
        return super().__str__() + (f" -o {self.study_name}" if self.study_name else "")


class MissingRulesError(UsageError):
    """A stored game must be played again, and the code of its rules is not at hand."""


class RulesError(MafiaError):
    """A rules file has a mistake. The message gives its file and line."""


class FileError(MafiaError):
    """A file is missing, damaged, of another kind, or could not be written."""


class ClusterError(MafiaError):
    """A Dask cluster could not be reached, or cannot play our games."""


class ImpossibleEventError(MafiaError):
    """An event does not fit the state that it was applied to."""


class DamagedReplayError(FileError):
    """A replay is cut short or altered. Its first `intact_rounds` rounds can still be read.

    `cause` says only what is wrong, such as "it is cut short". It defaults to the whole message.
    """

    def __init__(self, message: str, intact_rounds: int = 0, *, cause: str | None = None) -> None:
        super().__init__(message)
        self.intact_rounds = intact_rounds
        self.cause = message if cause is None else cause


def missing_extra(feature: str, extra: str) -> UsageError:
    return UsageError(
        f"{feature} needs the `{extra}` extra; in a clone of mafia-engine, "
        f'run: pip install ".[{extra}]"'
    )
