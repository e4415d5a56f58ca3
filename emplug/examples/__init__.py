"""Runs that need no input. Each writes its results into a folder and returns their paths."""

import importlib
from pathlib import Path

EXAMPLES = "marine-blocks", "commemi", "bathymetry", "mt-array", "airborne-dike"


def run(name: str, folder: Path) -> list[Path]:
    """Run one of the `EXAMPLES`."""
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}").run(folder)
