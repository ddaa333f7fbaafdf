"""The two failures that users are meant to read."""


class InputError(ValueError):
    """What the user gave cannot be used. The message names the cause in one line."""


class RunError(RuntimeError):
    """The input was sound, but the work could not be done. The message says why."""
