"""The page of mixes is up to date. Running them all takes minutes, and is left to `benchmarks.mixes`."""

import emplug
from benchmarks import mixes


def test_the_page_lists_exactly_the_mixes_that_are_not_refused():
    page = mixes.PAGE.read_text()
    for kind, methods in mixes.mixes():
        try:
            mixes.simulation(kind, methods)
        except emplug.IncompatibleMethodsError as error:
            refusal = error
        else:
            refusal = None
        assert (mixes.label(kind, methods) in page) == (refusal is None)
        assert refusal is None or refusal.reason in page
