"""The two failures that a command reports without a traceback."""


class InputError(Exception):
    """Bad arguments, configuration or input. The message names the place and the cure. Exit status 2."""


class RunError(Exception):
    """The input was good but the work failed. Exit status 1."""
