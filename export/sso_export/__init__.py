"""The observer as a fixed-size ONNX graph, and its parity with the reference.

The public interface is `sso-edge export`, `sso-edge parity` and the model file.
"""
