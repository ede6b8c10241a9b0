"""Errors that a user can act on. Commands print them without a traceback."""


class DispatcherError(Exception):
    """Base class. The message names the cause and, where there is one, the fix."""

    exit_status = 2


class InputError(DispatcherError, ValueError):
    """A file, argument or setting is wrong."""


class InfeasibleError(DispatcherError):
    """The request is well formed, but the plant cannot meet it."""

    exit_status = 1
