"""The search for the thickness, which every solver's routine shares."""

import pytest

from constitutive import load, verify


@pytest.mark.slow
def test_a_root_in_a_narrow_elastic_range_is_found():
    """With so little bulk, the plastic flow on both sides is soft, and Newton's steps jump from one to the other."""
    report = verify(load("von-mises").extended(bulk=100), "umat")
    assert report.passed, report
