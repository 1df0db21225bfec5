"""The error that a user's mistake raises."""


class InputError(ValueError):
    """A file, setting or argument that cannot be used. One line names the cause and the cure."""
