"""The one error that means "the input is at fault"."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""
