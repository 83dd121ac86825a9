"""Runs an exported model with only onnxruntime and numpy.

python measure.py model.onnx test.npy [reference.npy]
"""

import json
import os
import sys

import numpy as np

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read during the import.
import onnxruntime

model_path, *image_paths = sys.argv[1:]
session = onnxruntime.InferenceSession(model_path, providers=["CPUExecutionProvider"])

inputs = {}
for port, image_path in zip(session.get_inputs(), image_paths, strict=True):
    image = np.load(image_path)
    if port.type == "tensor(float)":  # The model takes linear luminance, and not 8-bit frames.
        image = image.astype(np.float32)
    inputs[port.name] = image

jnd, jnd_map = session.run(["jnd", "jnd_map"], inputs)
if not np.isfinite(jnd).all():
    sys.exit("no reading: the reference must not be black, and no value may be NaN")

# The map is smaller than the image. The metadata says at which pixels its samples lie.
map_layout = json.loads(session.get_modelmeta().custom_metadata_map["sso_edge.map"])
origin_x, origin_y = map_layout["origin"]
step_x, step_y = map_layout["step"]
peak_row, peak_column = np.unravel_index(jnd_map.argmax(), jnd_map.shape)
peak_x = origin_x + step_x * peak_column
peak_y = origin_y + step_y * peak_row
print(f"{jnd.item():.3f} JND near x={peak_x} y={peak_y}")
