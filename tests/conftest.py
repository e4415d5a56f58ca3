import os
import signal
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
hypothesis.settings.load_profile("seeded")
# A shell starts its background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def published_data():
    folder = os.environ.get("EMPLUG_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("EMPLUG_DATA does not name the folder of published responses (see docs/benchmarks.md)")
    return Path(folder)
