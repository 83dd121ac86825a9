"""Sonos's tract."""

from importlib import metadata
from pathlib import Path

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run

INSTALL = "pip install tract"
NOTE = "In tract, apply no `f32-to-f16` transform."
SUFFIXES = ()


def version() -> str:
    """The installed version of tract."""
    return metadata.version("tract")


def load(path: Path, outputs: list[str]) -> Run:
    """Open the ONNX file `path` in tract, and return a function that runs it."""
    import tract

    model = tract.onnx().load(str(path)).into_model().into_runnable()

    def run(inputs: dict[str, Array]) -> list[Array]:
        results = model.run(list(inputs.values()))
        return [result.to_numpy() for result in results]

    return run
