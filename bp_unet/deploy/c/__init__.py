"""A network as C source.

`translate` walks the ONNX graph. Convolutions, matrix products and LSTMs become calls of the kernels in
kernels/ (`layers`). Slices, transposes and arithmetic are not computed at once, but noted as views and
formulas (`tensors`, `operators`), which become one loop when a result has to be stored (`loops`). Any other
operator is left to emx-onnx-cgen (`fallback`). `function` orders the steps and lays their results out in one
scratch array, and `source` writes the files.
"""
