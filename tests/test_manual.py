"""The plugins that the manual shows pass their own suites."""

import re
import sys
import types
import unittest
from pathlib import Path

import pytest

import emplug.testing

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
@pytest.mark.parametrize("page", ["plugins", "writing-a-basis"])
def test_the_plugin_on_a_page(page, monkeypatch):
    monkeypatch.setitem(sys.modules, "page", module := types.ModuleType("page"))
    module.emplug = emplug
    exec("\n".join(re.findall(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL)), vars(module))
    (suite,) = (value() for name, value in vars(module).items() if name.startswith("Test"))
    passed = 0
    for name in (name for name in dir(suite) if name.startswith("test_")):
        try:
            getattr(suite, name)()
            passed += 1
        except unittest.SkipTest:
            continue
    assert passed > 4
