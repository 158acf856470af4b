"""A network as C source.

`translate` walks the ONNX graph, and operators/ knows each operator. Convolutions, matrix products and LSTMs
become calls of the kernels in kernels/. Slices, transposes and arithmetic are not computed at once, but noted
as views and formulas (`tensors`), which become one loop when a result has to be stored (`loops`). Any other
operator is left to emx-onnx-cgen. `function` orders the steps and lays their results out in one scratch array
(`arena`). `networks` and `source` make files of them, and `folder` writes and checks those with the monitor.
"""
