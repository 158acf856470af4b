"""Features of each pulse's shape. Heights are shares of the pulse's own, so gain and offset drop out."""

import numpy as np

from bp_unet.classic.fiducials.pulse_points import Pulses
from bp_unet.classic.fiducials.search import FINE_FS, crossing, value_at


def shape_features(pulses: Pulses) -> dict[str, np.ndarray]:
    p = pulses
    floor = value_at(p.wave, p.foot)
    height = value_at(p.wave, p.peak) - floor
    summed, energy = np.cumsum(p.wave), np.cumsum(p.slope**2)

    def seconds(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return (last - first) / FINE_FS

    def level(point: np.ndarray) -> np.ndarray:
        return (value_at(p.wave, point) - floor) / height

    def area(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return (value_at(summed, last) - value_at(summed, first) - floor * (last - first)) / (
            height * FINE_FS
        )

    def energy_share(point: np.ndarray) -> np.ndarray:
        whole = value_at(energy, p.end) - value_at(energy, p.foot)
        return np.abs(value_at(energy, point) - value_at(energy, p.peak)) / whole

    steepest = value_at(p.slope, p.steepest)
    half_rising = crossing(p.slope, p.foot, p.steepest, steepest / 2)
    half_falling = crossing(-p.slope, p.steepest, p.peak, -steepest / 2)
    a, b, c, d, e = (value_at(p.curvature, point) / height for point in (p.a, p.b, p.c, p.d, p.e))
    peak_to_c_s = seconds(p.peak, p.c)
    return {
        "beat_s": seconds(p.foot, p.end),
        "hr": 60 / seconds(p.foot, p.end),
        "ppg_height": height,
        "systolic_s": seconds(p.foot, p.peak),
        "diastolic_s": seconds(p.peak, p.end),
        "augmentation_index": level(np.where(np.isnan(p.diastolic_peak), p.inflection, p.diastolic_peak)),
        "peak_to_inflection_s": seconds(p.peak, p.inflection),
        "area_1": area(p.foot, p.steepest),
        "area_2": area(p.steepest, p.peak),
        "area_3": area(p.peak, p.inflection),
        "area_4": area(p.inflection, p.end),
        "systolic_area": area(p.foot, p.peak),
        "diastolic_area": area(p.peak, p.end),
        "mean_level": area(p.foot, p.end) / seconds(p.foot, p.end),
        "slope_height": steepest / height,
        "slope_width_s": seconds(half_rising, half_falling),
        "ab_height": a - b,
        "a_height": a,
        "b_height": b,
        "d_height": d,
        "ab_width_s": seconds(p.a, p.b),
        "b_over_a": b / a,
        "c_over_a": c / a,
        "d_over_a": d / a,
        "e_over_a": e / a,
        "bcd_over_a": (b - c - d) / a,
        "energy_peak_to_c": energy_share(p.c),
        "energy_peak_to_d": energy_share(p.d),
        "level_at_c": level(p.c),
        "slope_at_c": value_at(p.slope, p.c) / steepest,
        "peak_to_c_s": peak_to_c_s,
        "slope_b_to_d": (d - b) / a / seconds(p.b, p.d),
        "slope_peak_to_c": (level(p.c) - 1) / peak_to_c_s,
    }
