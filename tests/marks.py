import pytest


def longest(*values):
    """One case of a parametrised test that CI leaves out."""
    return pytest.param(*values, marks=pytest.mark.longest)
