"""The two ways a request can fail."""


class InputError(ValueError):
    """The input is wrong. The message names the place and the fix."""


class SolveError(RuntimeError):
    """The input is well formed, but the plant has no physical solution. The message says where and why."""
