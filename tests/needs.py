import os
import shutil

import pytest


def missing(what):
    """Skip the test, unless every test must run."""
    (pytest.fail if os.environ.get("SSO_EDGE_TEST_ALL") else pytest.skip)(f"needs {what}")


def program(name):
    """Its path."""
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or missing(name)


def slow_but_for(values, *quick):
    """Parameters of which only the `quick` ones run in `make test`. CI runs them all."""
    assert set(quick) <= set(values)
    return [pytest.param(each, marks=() if each in quick else pytest.mark.slow) for each in values]
