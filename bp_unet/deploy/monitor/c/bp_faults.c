/* The faults of a sensor: a flat line, a ramp, and peaks cut level.
 * As data_prep/quality/ppg.py and plateaus.py.
 */
#include "bp_internal.h"

static bool is_flat(bp_analysis *analysis) {
    float *power = analysis->derived;
    const int steps = bp_running_power(analysis->raw_slope, analysis->samples, SLOPE_POWER_STEP_S, power);
    const float mean_power = bp_sum(power, steps) / (float)steps;
    const int places = bp_running_power(analysis->raw_slope, analysis->samples, PPG_FLAT_S, power);
    return bp_lowest(power, places) <= PPG_FLAT_POWER * mean_power;
}

static bool is_ramp(const bp_analysis *analysis, float window_s) {
    const float share = window_s > PPG_SHORT_WINDOW_S ? PPG_DRIFT_SHARE : PPG_SHORT_DRIFT_SHARE;
    float travelled = 0;
    for (int i = 0; i < analysis->samples; i++) travelled += fabsf(analysis->raw_slope[i]);
    return fabsf(bp_sum(analysis->raw_slope, analysis->samples)) > share * travelled;
}

static float plateau_s(const float *ppg, int samples) {
    const int step = bp_max(1, bp_round(BP_NET_FS_HZ / PLATEAU_POINTS_HZ));
    const int far = PLATEAU_SHOULDER_POINTS * step;
    float top = ppg[0], bottom = ppg[0];
    for (int i = 0; i < samples; i += step) {
        top = bp_maxf(top, ppg[i]);
        bottom = bp_minf(bottom, ppg[i]);
    }
    const float size = top - bottom;

    int points = 0;
    for (int i = far; i + far < samples; i += step) {
        bool on_plateau = 2 * ppg[i] - ppg[i - far] - ppg[i + far] > PLATEAU_SHOULDER_DROP * size;
        for (int near = -PLATEAU_LEVEL_POINTS; on_plateau && near < PLATEAU_LEVEL_POINTS; near++) {
            const float *point = ppg + i + near * step;
            on_plateau = fabsf(point[step] - point[0]) <= PLATEAU_LEVEL_STEP * size;
        }
        points += on_plateau;
    }
    return (float)(points * step) / BP_NET_FS_HZ;
}

static bool is_clipped(const float *ppg, int samples) {
    const float top = bp_highest(ppg, samples);
    int points = 0, at_top = 0;
    for (int i = 0; i < samples; i += BP_THINNING, points++) at_top += ppg[i] == top;
    return plateau_s(ppg, samples) > PPG_CLIPPED_S || (float)at_top > PPG_CLIPPED_SHARE * (float)points;
}

/* Needs bp_take_slope first. */
bp_reason bp_sensor_fault(const float *ppg, int samples, bp_analysis *analysis) {
    if (is_flat(analysis)) return BP_REASON_PPG_FLAT;
    if (is_ramp(analysis, (float)samples / BP_NET_FS_HZ)) return BP_REASON_PPG_DRIFT;
    return is_clipped(ppg, samples) ? BP_REASON_PPG_CLIPPED : BP_REASON_NONE;
}
