import os
import shutil

import pytest


def missing(what):
    """Skip the test, unless every test must run."""
    (pytest.fail if os.environ.get("SSO_EDGE_TEST_ALL") else pytest.skip)(f"needs {what}")


def program(name):
    """Its path."""
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or missing(name)
