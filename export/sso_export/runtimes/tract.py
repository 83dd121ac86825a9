"""Sonos's tract."""

from importlib import metadata
from pathlib import Path

from sso_export.runtimes import Run

INSTALL = "pip install tract"
NOTE = "In tract, apply no `f32-to-f16` transform."
SUFFIXES = ()


def version() -> str:
    return metadata.version("tract")


def load(path: Path, outputs: list[str]) -> Run:
    import tract

    model = tract.onnx().load(str(path)).into_model().into_runnable()
    return lambda inputs: [output.to_numpy() for output in model.run(list(inputs.values()))]
