"""What the package raises and warns with."""

from collections.abc import Iterable

MAX_NAMED = 5


class InputError(ValueError):
    """Something the user can put right. The message names the cause and remedy, and is shown without a traceback."""


class NotApplicableError(InputError):
    """A method is not made for data of this kind, as opposed to having failed on these data."""


class AnalysisWarning(UserWarning):
    """The result stands, but with a limit that the user should know of."""


def listed(names: Iterable[object]) -> str:
    """The first few, for a message."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:MAX_NAMED]) + (", ..." if len(texts) > MAX_NAMED else "")
