"""Every mix of methods agrees with the others and has a true adjoint, and the page of mixes is up to date."""

import pytest

import emplug
from benchmarks import mixes

# Building each mix to see whether it is refused would slow every collection. The first test holds the page to that.
LISTED = [mix for mix in mixes.mixes() if mixes.label(*mix) in mixes.PAGE.read_text()]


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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
@pytest.mark.parametrize(
    ("kind", "methods"), LISTED, ids=["+".join([kind, *filter(None, methods.values())]) for kind, methods in LISTED]
)
def test_a_mix_agrees_with_the_first_of_its_kind_and_has_a_true_adjoint(kind, methods):
    difference, mismatch = mixes.errors(kind, methods)
    assert difference <= mixes.AGREES
    assert mismatch <= mixes.ADJOINT
