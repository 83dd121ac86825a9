"""Each measure as fixed-size operations, and the ONNX file that holds them."""
