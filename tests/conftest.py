import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sso_device import model_cache
from sso_edge.commands.main import main
from tests.needs import program

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

pytest_plugins = ["tests.cameras"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests wait for a camera, a browser or a broker."""
    return os.cpu_count() + 1


def pytest_collection_modifyitems(config, items):
    if not os.environ.get("SSO_EDGE_TEST_ALL"):
        slow = [item for item in items if item.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]


@pytest.fixture(autouse=True)
def private_folders(tmp_path_factory, monkeypatch):
    """All workers share the models and simulated calibrations that they make, and nothing else."""
    run_folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        run_folder = run_folder.parent
    monkeypatch.setenv("XDG_CACHE_HOME", str(run_folder / "cache"))
    monkeypatch.setattr(model_cache, "_MODELS", replace(model_cache._MODELS, max_files=1000))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))


@pytest.fixture
def outside_data():
    """A function from a name to a file of other people's data, which the project cannot hold."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SSO_EDGE_TEST_DATA", default))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"needs {name} in the folder that SSO_EDGE_TEST_DATA names")
        return folder / name

    return find


@pytest.fixture(scope="module")
def browser():
    path = program("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@dataclass(frozen=True)
class Result:
    status: int
    out: str
    err: str

    @property
    def records(self):
        assert self.status in (0, 1), self.err
        return [json.loads(line) for line in self.out.splitlines()]

    def refused(self, cause, status=2):
        """Whether the command failed with one line that names `cause`."""
        assert (self.status, self.err.count("\n")) == (status, 1), self
        assert cause in self.err
        return True


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `sso-edge` in this process, in an empty folder. Strings are split at spaces."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sso_edge.common.terminal._LINE_SECONDS", 1e9)  # however slow the machine

    def run(*parts):
        words = [w for part in parts for w in (part.split() if isinstance(part, str) else [part])]
        status = main([str(word) for word in words])
        return Result(status, *capsys.readouterr())

    return run
