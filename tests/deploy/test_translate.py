"""Graphs translated to C, against ONNX Runtime. Each graph holds many cases, since compiling is slow."""

import ctypes
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import onnx.parser
import pytest
from onnx import numpy_helper

from bp_unet.deploy.c.library import Library
from bp_unet.deploy.c.translate import translate
from bp_unet.deploy.runtime import runner
from bp_unet.deploy.starting_graph import read_source
from data_prep.errors import InputError

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")]
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wvla", "-Werror"]
GUARD = np.float32(-12345)


def random(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).normal(size=shape).astype(np.float32)


def graph_of(shape, outputs, **constants):
    """`outputs` gives the steps that compute each, in ONNX's text form, from the input x."""
    declared = ", ".join(f"float[] {name}" for name in outputs)
    model = onnx.parser.parse_model(
        f'<ir_version: 8, opset_import: ["": 17]> g (float{list(shape)} x) => ({declared}) '
        f"{{ {' '.join(outputs.values())} }}"
    )
    model.graph.initializer.extend(numpy_helper.from_array(np.asarray(v), k) for k, v in constants.items())
    return onnx.shape_inference.infer_shapes(model)


@pytest.fixture
def compiled(tmp_path):
    def compile_graph(model, eight_bit=False):
        library = Library(eight_bit)
        function, outputs = translate(model, library)
        body = function.body(outputs)
        arguments = [f"const float *{value.name}" for value in model.graph.input]
        arguments += [f"float *{name}" for name in (*(array.name for array in outputs), "scratch")]
        source = f"{library.text(body.arrays)}\nvoid run({', '.join(arguments)}) {{\n{body.text}\n}}\n"
        (tmp_path / "run.c").write_text(source)
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.so"
        subprocess.run(["cc", *STRICT, "-shared", "-fPIC", tmp_path / "run.c", "-lm", "-o", path], check=True)

        def run(**inputs):
            found = {array.name: np.zeros(array.length, np.float32) for array in outputs}
            scratch = np.full(body.scratch_floats + 2, np.nan, np.float32)
            scratch[[0, -1]] = GUARD
            ctypes.CDLL(str(path)).run(*(x.ctypes for x in (*inputs.values(), *found.values(), scratch[1:])))
            assert scratch[0] == scratch[-1] == GUARD
            return found

        return SimpleNamespace(run=run, source=source, library=library, scratch_floats=body.scratch_floats)

    return compile_graph


def assert_close(found, expected, share):
    """Within `share` of each output's largest magnitude."""
    for name, values in expected.items():
        tolerance = share * np.nanmax(np.abs(values))
        np.testing.assert_allclose(found[name], values.ravel(), atol=tolerance, rtol=0, err_msg=name)


def test_views_formulas_and_reductions(compiled):
    outputs = {
        "backwards": "backwards = Slice(x, late, early, last, back_two)",
        "flat": "turned = Transpose<perm=[0,2,1]>(x) flat = Flatten(turned)",
        "narrow": "narrow, wide = Split<axis=2>(x, four_and_seven)",
        "wide": "",
        "row": "row = Gather<axis=1>(x, minus_one)",
        "mirrored": 'mirrored = Pad<mode="reflect">(x, pads)',
        "edged": 'edged = Pad<mode="edge">(x, pads)',
        "filled": "filled = Pad(x, pads, half)",
        "joined": "e = Exp(x) joined = Concat<axis=-1>(x, e, x)",
        "twice": 'twice = Resize<mode="nearest", coordinate_transformation_mode="asymmetric", '
        'nearest_mode="floor">(x, , scales)',
        "highest": "highest = MaxPool<kernel_shape=[4], pads=[1,2]>(x)",
        "pooled": "pooled = AveragePool<kernel_shape=[3], strides=[2], pads=[1,1], count_include_pad=1>(x)",
        "lowest": "lowest = ReduceMin<axes=[1], keepdims=0>(x)",
        "total": "total = ReduceSum(x, last)",
        "shares": "shares = Softmax<axis=1>(x)",
        "normal": "normal = InstanceNormalization(x, three, other_three)",
        "batch": "batch = BatchNormalization(x, three, other_three, other_three, three)",
        "chosen": "more = Greater(x, half) leaky = LeakyRelu<alpha=0.3>(x) chosen = Where(more, e, leaky)",
        "bent": "far = Mul(x, e) t = Tanh(far) s = Sigmoid(x) bent = Max(t, s, half)",
        "rounded": "q = QuantizeLinear(x, step, zero) rounded = DequantizeLinear(q, step, zero)",
    }
    model = graph_of(
        (1, 3, 11),
        outputs,
        four_and_seven=[4, 7],
        late=[9],
        early=[-100],
        last=[2],
        back_two=[-2],
        minus_one=-1,
        pads=[0, 1, 10, 0, 0, 3],
        half=np.float32(0.5),
        scales=np.float32([1, 1, 2]),
        three=np.float32([1, 2, 3]),
        other_three=random(3),
        step=np.float32(0.01),
        zero=np.int8(-30),
    )
    program, x = compiled(model), random(1, 3, 11)
    assert_close(program.run(x=x), runner(model)({"x": x}), 1e-5)
    assert not program.library.fallbacks


def test_an_unknown_value_can_be_replaced(compiled):
    steps = "clipped = Clip(x, low, high) unknown = IsNaN(clipped) y = Where(unknown, low, clipped)"
    model = graph_of((1, 4), {"y": steps}, low=np.float32(-1), high=np.float32(2))
    assert compiled(model).run(x=np.float32([np.nan, 5, -5, 0.5]))["y"].tolist() == [-1, 2, -1, 0.5]


def layers():
    """Odd sizes throughout, so that no block of channels, pair of steps or turn of inputs is full."""
    outputs = {
        "strided": "a = Conv<strides=[3], pads=[4,1]>(x, w1, b1) strided = Relu(a)",
        "chained": "chained = Conv<pads=[1,3]>(strided, w2)",
        "dilated": "dilated = Conv<dilations=[2]>(x, w1, b1)",
        "same": 'same = Conv<auto_pad="SAME_UPPER", kernel_shape=[4]>(x, even)',
        "product": "rows = Transpose<perm=[0,2,1]>(chained) product = MatMul(rows, matrix)",
        "level": "mean = ReduceMean<axes=[2], keepdims=0>(product) level = Gemm<alpha=2.0>(mean, tall, b1)",
    }
    weights = {
        "w1": random(10, 5, 7),
        "w2": random(13, 10, 3),
        "matrix": random(13, 21),
        "tall": random(14, 10),
    }
    return graph_of((1, 5, 35), outputs, b1=random(10), even=random(2, 5, 4), **weights)


def test_layers_in_float(compiled):
    model, x = layers(), random(1, 5, 35)
    assert_close(compiled(model).run(x=x), runner(model)({"x": x}), 1e-5)


def test_layers_in_integers_follow_the_size_of_any_signal(compiled):
    model = layers()
    program, reference = compiled(model, eight_bit=True), runner(model)
    assert program.source.count("bp_convolve_packed(&") == 3
    for gain in (0, 1e-6, 1, 1e6, 1e30):
        x = random(1, 5, 35) * np.float32(gain)
        assert_close(program.run(x=x), reference({"x": x}), 0.03)
    for bad in (np.nan, np.inf):
        x[0, 2, 20] = bad
        assert np.isnan(program.run(x=x)["product"]).all()


@pytest.mark.parametrize("inputs", [512, 600])
def test_the_largest_possible_sums_do_not_overflow(compiled, inputs):
    """600 full-scale products would pass 32 bits, so that layer has to be summed in float."""
    signs = np.sign(random(inputs, 8))
    model = graph_of((1, inputs), {"y": "y = MatMul(x, w)"}, w=signs)
    x = np.ascontiguousarray(signs[:, :1].T)
    np.testing.assert_allclose(compiled(model, eight_bit=True).run(x=x)["y"], (x @ signs)[0], atol=0.1)


@pytest.mark.parametrize("eight_bit", [False, True])
def test_an_lstm_in_both_directions(compiled, eight_bit):
    lstm = 'y, h, c = LSTM<hidden_size=6, direction="bidirectional">(steps, w, r, b, , first, first)'
    outputs = {"y": f"steps = Transpose<perm=[2,0,1]>(x) {lstm}", "h": "", "c": ""}
    weights = {"w": random(2, 24, 5), "r": random(2, 24, 6), "b": random(2, 48), "first": random(2, 1, 6)}
    model = graph_of((1, 5, 9), outputs, **{name: values / 2 for name, values in weights.items()})
    program, x = compiled(model, eight_bit), random(1, 5, 9)
    assert_close(program.run(x=x), runner(model)({"x": x}), 0.03 if eight_bit else 1e-4)
    assert not program.library.fallbacks


def test_rare_operators_fall_back_to_plain_loops(compiled):
    outputs = {
        "up": "wide = ConvTranspose<strides=[2]>(x, w) up = Softplus(wide)",
        "again": "again = Softplus(x)",
        "grouped": "grouped = Conv<group=2>(x, one_each)",
        "place": "index = ArgMax<axis=2>(x) halved = Div(index, two) place = Cast<to=1>(halved)",
    }
    model = graph_of((1, 2, 8), outputs, w=random(2, 3, 2), one_each=random(2, 1, 3), two=[2])
    program, x = compiled(model), np.sort(random(1, 2, 8))
    assert_close(program.run(x=x), runner(model)({"x": x}), 1e-5)
    assert program.run(x=x)["place"].tolist() == [3, 3]


def test_an_operator_without_any_translation_is_named(compiled, monkeypatch):
    def refuse(*_):
        raise ValueError("no such kernel")

    monkeypatch.setattr("emx_onnx_cgen.compiler.Compiler.compile", refuse)
    with pytest.raises(InputError, match="Softplus has no translation to C"):
        compiled(graph_of((1, 4), {"y": "y = Softplus(x)"}))


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("base_unet", {"widths": [8, 12]}),
        ("dunet", {"widths": [8, 12]}),
        ("refined_unet", {"widths": [8, 12], "refine_widths": [4, 8]}),
        ("unet_lstm", {"widths": [8, 8, 8]}),
    ],
)
def test_the_architectures_need_no_fallback(compiled, random_checkpoint, name, sizes):
    model = read_source(random_checkpoint(name, network=sizes, window_samples=256)).model
    ppg = random(1, 1, 256).cumsum(axis=-1)
    for eight_bit, share in ((False, 1e-5), (True, 0.02)):
        program = compiled(model, eight_bit)
        assert_close(program.run(ppg=ppg), runner(model)({"ppg": ppg}), share)
        assert not program.library.fallbacks
