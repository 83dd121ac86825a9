from pathlib import Path

import pytest

from sso_device import disk_cache, model_cache
from sso_device.folders import cache_folder
from sso_device.model_cache import cached_model
from sso_edge import Observer
from sso_edge.models.spec import ModelSpec
from sso_export.graph.build import build_model

SPEC = ModelSpec("single", 8, 6, (30, 30))
USUAL_CACHE = model_cache._MODELS


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(model_cache, "_MODELS", USUAL_CACHE)


@pytest.fixture
def builds(monkeypatch):
    built = []
    monkeypatch.setattr(model_cache, "_build", lambda spec: built.append(spec) or build_model(spec))
    return built


def test_a_model_is_built_once_for_each_spec(builds):
    other = ModelSpec("single", 8, 6, (30, 30), Observer(beta=3))
    assert cached_model(SPEC) == cached_model(SPEC) != cached_model(other)
    assert builds == [SPEC, other]


def test_a_damaged_file_is_rebuilt(builds):
    good = cached_model(SPEC)
    (path,) = (cache_folder() / "models").iterdir()
    path.write_bytes(good[:500] + b"x" + good[501:])
    assert cached_model(SPEC) == cached_model(SPEC) == good
    assert len(builds) == 2


def test_a_cache_that_cannot_be_written_is_no_error(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cached_model(SPEC) == build_model(SPEC)


def test_the_cache_does_not_grow_for_ever():
    for width in range(1, 20):
        cached_model(ModelSpec("single", width, 2, (30, 30)))
    assert len(list((cache_folder() / "models").iterdir())) == 16


def test_a_change_to_the_graphs_code_makes_every_model_be_built_again(builds, monkeypatch):
    cached_model(SPEC)
    read = Path.read_bytes
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == "stages.py")
    )
    monkeypatch.setattr(disk_cache, "_code_digest", disk_cache._code_digest.__wrapped__)
    cached_model(SPEC)
    assert builds == [SPEC, SPEC]
