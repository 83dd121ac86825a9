"""OpenCV's dnn module."""

from pathlib import Path
from typing import Any

from sso_edge.common.arrays import Array
from sso_export.runtimes import Run

INSTALL = "pip install opencv-python-headless"
NOTE = "In OpenCV, use no `FP16` target."
SUFFIXES = ()


def version() -> str:
    """The installed version of OpenCV."""
    import cv2

    return cv2.__version__


def load(path: Path, outputs: list[str]) -> Run:
    """Open the ONNX file `path` in OpenCV, and return a function that runs it."""
    import cv2

    cv2.setNumThreads(1)
    net = cv2.dnn.readNetFromONNX(str(path))

    def run(inputs: dict[str, Array]) -> Any:
        for name, image in inputs.items():
            # Otherwise a third axis would be taken for the channels of one picture.
            net.setInput(cv2.Mat(image, wrap_channels=False), name)
        return net.forward(outputs)

    return run
