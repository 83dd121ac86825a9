"""Streams one of this bundle's clips through the model, with only onnxruntime and numpy.

python example.py [CASE]
"""

import os
import sys
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read during the import.
    import onnxruntime

    folder, case = Path(__file__).parent, int(sys.argv[1]) if sys.argv[1:] else 2
    session = onnxruntime.InferenceSession(
        folder / "model.onnx", providers=["CPUExecutionProvider"]
    )
    *images, state_port = session.get_inputs()
    kind = np.uint8 if images[0].type == "tensor(uint8)" else np.float32
    clip = np.fromfile(folder / f"cases/{case:02}.in", kind).reshape(
        -1, len(images), *images[0].shape
    )
    expected = np.fromfile(folder / f"cases/{case:02}.expected", np.float32).reshape(len(clip), -1)

    state = np.zeros(state_port.shape, np.float32)  # Zeros start a clip.
    for number, frame in enumerate(clip):
        inputs = {port.name: image for port, image in zip(images, frame, strict=True)}
        jnd, state = session.run(["jnd", "next_state"], inputs | {"state": state})
        print(f"frame {number}: {jnd.item():.3f} JND, expected {expected[number, 0]:.3f}")
