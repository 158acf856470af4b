"""What an ONNX file says about itself: enough to call it with no other document."""

from onnx import ModelProto, helper

from bp_unet import __version__
from bp_unet.deploy.graph import OPSET, compact
from bp_unet.inference.caveats import NOT_A_DEVICE, model_caveats
from bp_unet.inference.onnx_network import METADATA_KEY, PART_KEY
from bp_unet.model_info import ModelInfo

_MEANINGS = {
    "ppg": "raw PPG at fs, any gain and offset, systole upwards; finite values only",
    "ecg": "raw ECG at fs over the same samples as ppg, any gain and offset",
    "cuff_ppg": "PPG of the window that ends at each cuff reading, newest first, in the same units as ppg",
    "cuff": "each reading's SBP and DBP in mmHg and its age in seconds at the end of this window, newest "
    "first; an unused slot repeats the newest reading and its PPG or features, with age -1",
    "features": "what the encoder makes of one window of PPG",
    "cuff_features": "the features of the window that ends at each cuff reading, newest first; where the "
    "cuff measured MAP, replace the last of them with (MAP - DBP) / (SBP - DBP)",
    "pressures": "SBP, DBP and, if there are three, MAP of the window in mmHg",
    "abp": "arterial pressure in mmHg, on the clock of ppg",
    "sbp": "systolic pressure of the window in mmHg",
    "dbp": "diastolic pressure of the window in mmHg",
    "map": "mean pressure of the window in mmHg",
}
_PERSON_UNITS = {"age": "age in years", "sex": "sex (0 female, 1 male)", "bmi": "BMI in kg per square metre"}
_UNCHECKED = "The network does not check signal quality: it gives a pressure for noise too."
_UNFINISHED = "This model comes from a training run that did not finish."


def person_meaning(info: ModelInfo) -> str:
    return f"{', '.join(_PERSON_UNITS.get(name, name) for name in info.person)}; NaN where unknown"


def meanings(info: ModelInfo) -> dict[str, str]:
    """Of each input and output, in words."""
    return _MEANINGS | {"person": f"the wearer's {person_meaning(info)}"}


def cautions(info: ModelInfo) -> list[str]:
    """What a caller must know about this model in particular."""
    found = []
    if info.ppg_filter != "none":
        found.append(
            f"This model was trained on PPG passed through the {info.ppg_filter!r} filter, which is not in "
            "the graph. bp-unet applies it; any other caller must apply it first."
        )
    return found + model_caveats(info)


def notice(info: ModelInfo) -> str:
    unfinished = [] if info.is_finished else [_UNFINISHED]
    return " ".join([NOT_A_DEVICE, _UNCHECKED, *unfinished, *cautions(info)])


def is_int8(model: ModelProto) -> bool:
    return any(node.op_type == "DequantizeLinear" for node in model.graph.node)


def precision(model: ModelProto) -> str:
    return "int8" if is_int8(model) else "float32"


def stand_alone(model: ModelProto, info: ModelInfo, part: str = "") -> ModelProto:
    """The model as it is stored: compact, and described by its own metadata. bp-unet loads no `part`."""
    model = compact(model)
    model.producer_name, model.producer_version = "bp-unet", __version__
    words = meanings(info)
    entries = {
        "format_version": info.format_version,
        "name": info.name,
        "fs": info.fs,
        "window_samples": info.window_samples,
        "ppg_filter": info.ppg_filter,
        "map_method": info.map_method,
        "opset": OPSET,
        "precision": precision(model),
        **{f"input.{value.name}": words[value.name] for value in model.graph.input},
        **{f"output.{value.name}": words[value.name] for value in model.graph.output},
        "notice": notice(info),
        **({PART_KEY: part} if part else {METADATA_KEY: info.to_json()}),
    }
    helper.set_model_props(model, {key: str(value) for key, value in entries.items()})
    return model
