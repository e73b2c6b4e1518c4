"""The errors that a user is meant to read."""


class LinksimError(Exception):
    """A failure that one sentence explains. The command exits with status 1."""


class InputError(LinksimError, ValueError):
    """Bad input. The message names the key and its value. The command exits with status 2."""
