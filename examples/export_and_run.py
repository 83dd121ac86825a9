"""Export a model, check it, and run it with nothing but ONNX Runtime and NumPy."""

import os
import tempfile
from pathlib import Path

import numpy as np

import sso_export

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # ONNX Runtime reads this as it is imported.
import onnxruntime

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "model.onnx")
    sso_export.export_model(path, size=(320, 240), ppd=40, mode="single")
    print("Agrees with the reference:", sso_export.check_parity(path).passed)

    # From here on, sso-edge is not needed.
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])

y, x = np.mgrid[-120:120, -160:160] / 40  # degrees from the centre
panel = 1 - 0.03 * np.exp(-(x**2 + y**2) / (2 * 0.25**2))  # linear luminance, with a 3% spot
jnd, jnd_map = session.run(["jnd", "jnd_map"], {"test": panel.astype(np.float32)})
print(f"The spot reads {jnd.item():.2f} JND.")
