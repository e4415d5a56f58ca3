"""Runs that need no input. Each writes its results into a folder and returns their paths."""

from collections.abc import Callable
from pathlib import Path


def _marine_blocks(folder: Path) -> list[Path]:
    from emplug.examples import marine_blocks

    return marine_blocks.run(folder)


EXAMPLES: dict[str, Callable[[Path], list[Path]]] = {"marine-blocks": _marine_blocks}
