"""Errors that a command reports in one line, without a traceback."""


class TierflowError(Exception):
    """The work could not be done, for a reason outside the user's input."""

    exit_status = 1


class InputError(TierflowError):
    """A setting, argument or file is wrong. The message says where and why."""

    exit_status = 2
