import numpy as np
import onnx
from onnx import numpy_helper


def damage(stage, factor):
    """Scale the last constant that goes into the named tensor of m.onnx, and is not nearly 0."""
    proto = onnx.load("m.onnx")
    makers = {node.output[0]: node for node in proto.graph.node}
    floats = {c.name: c for c in proto.graph.initializer if c.data_type == onnx.TensorProto.FLOAT}
    floats = {name: c for name, c in floats.items() if abs(numpy_helper.to_array(c)).max() > 1e-9}
    name, user = stage, None
    while name not in floats:
        user = makers[name]
        name = next((source for source in user.input if source in floats), user.input[0])
    values = numpy_helper.to_array(floats[name]) * np.float32(factor)
    if user:  # Equal constants are shared, and only this use is to change.
        user.input[list(user.input).index(name)] = "damaged"
        proto.graph.initializer.append(numpy_helper.from_array(values, "damaged"))
    else:
        floats[name].CopyFrom(numpy_helper.from_array(values, name))
    onnx.save(proto, "m.onnx")
