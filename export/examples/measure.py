"""Runs an exported model with only onnxruntime and numpy.

python measure.py model.onnx test.npy [reference.npy]
"""

import json
import os
import sys

import numpy as np

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read during the import.
import onnxruntime

session = onnxruntime.InferenceSession(sys.argv[1], providers=["CPUExecutionProvider"])
names = [port.name for port in session.get_inputs()]
images = [np.load(path) for path in sys.argv[2:]]
if session.get_inputs()[0].type == "tensor(float)":  # linear luminance, and not 8-bit frames
    images = [image.astype(np.float32) for image in images]
jnd, jnd_map = session.run(["jnd", "jnd_map"], dict(zip(names, images, strict=True)))
if not np.isfinite(jnd).all():
    sys.exit("no reading: the reference must not be black, and no value may be NaN")

layout = json.loads(session.get_modelmeta().custom_metadata_map["sso_edge.map"])
row, column = np.unravel_index(jnd_map.argmax(), jnd_map.shape)
x, y = np.multiply((column, row), layout["step"]) + layout["origin"]
print(f"{jnd.item():.3f} JND near x={x} y={y}")
