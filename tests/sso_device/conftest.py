import pytest

from tests import fake_pi
from tests.fake_pi.rig import Rig


@pytest.fixture
def plug_in(monkeypatch):
    """Attach a stand-in camera, made from `Rig`'s arguments, to the real picamera2."""

    def attach(**options):
        rig = Rig(**options)
        fake_pi.install(monkeypatch, rig)
        return rig

    return attach
