"""Types of arguments."""

from collections.abc import Callable


def above_zero(kind: type) -> Callable[[str], float]:
    """argparse names the inner function in its message."""

    def positive(text: str) -> float:
        if not 0 < kind(text) < float("inf"):
            raise ValueError(text)
        return kind(text)

    return positive
