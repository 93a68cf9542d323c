"""The examples in the public functions' docstrings run, in a folder with a simulated set."""

import doctest

import pytest

import polrange as package


@pytest.mark.parametrize("name", [name for name in package.__all__ if name != "PolrangeError"])
def test_the_example_runs(polrange, name):
    polrange("init")
    polrange("acquire", "--set", "1,2,5", "--yes")
    (example,) = doctest.DocTestFinder().find(getattr(package, name), globs={"polrange": package})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
