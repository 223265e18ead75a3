"""Errors that a command reports in one line, without a traceback."""


class TierflowError(Exception):
    """The work could not be done, for a reason outside the user's input."""

    exit_status = 1


class InputError(TierflowError):
    """A setting, argument or file is wrong. The message says where and why."""

    exit_status = 2


class ShutdownInterrupted(TierflowError):
    """The worker was told to stop while it was waiting for a server."""

    def __init__(self, problem: str) -> None:
        super().__init__(f"stopped with a batch unfinished, which will be read again: {problem}")


class RegistryUnavailable(TierflowError):
    """The schema registry gave no answer that says anything about a record."""
