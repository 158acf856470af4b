"""The translation of each ONNX operator: a function from its `Node` to the tensor that it gives."""
