/* The measures of a PPG's slope that the quality rules judge. As data_prep/quality/slope.py. */
#include "bp_internal.h"

static void to_unit_power(float *x, int samples) {
    const float gain = 1 / (sqrtf(bp_dot(x, x, samples) / (float)samples) + SLOPE_TINY);
    for (int i = 0; i < samples; i++) x[i] *= gain;
}

/* Fills `raw_slope`, with a largest magnitude of 1, and `slope`, with zero mean and unit variance. */
void bp_take_slope(const float *ppg, int samples, bp_analysis *analysis) {
    const int count = analysis->samples = samples / BP_THINNING - 2;
    float *raw = analysis->raw_slope;
    float scale = 0;
    for (int i = 0; i < count; i++) {
        const float *from = ppg + i * BP_THINNING;
        float rise = 0;
        for (int k = 0; k < BP_THINNING; k++) rise += from[k + 2 * BP_THINNING] - from[k];
        raw[i] = rise;
        scale = bp_maxf(scale, fabsf(rise));
    }
    for (int i = 0; i < count && scale > 0; i++) raw[i] /= scale;

    memcpy(analysis->slope, raw, (size_t)count * sizeof *raw);
    bp_subtract_mean(analysis->slope, count);
    to_unit_power(analysis->slope, count);
}

/* The mean square of `x` over `seconds`, at every step. `out` may be `x`. */
int bp_running_power(const float *x, int samples, float seconds, float *out) {
    const int step = bp_round(SLOPE_POWER_STEP_S * BP_SLOPE_FS_HZ);
    const int steps = samples / step;
    for (int i = 0; i < steps; i++) out[i] = bp_dot(x + i * step, x + i * step, step) / (float)step;

    const int count = bp_min(bp_round(seconds / SLOPE_POWER_STEP_S), steps);
    const int places = steps - count + 1;
    for (int i = 0; i < places; i++) out[i] = bp_sum(out + i, count) / (float)count;
    return places;
}

static float skew(const float *x, int samples) {
    float cubes = 0;
    for (int i = 0; i < samples; i++) {
        const float limited = bp_maxf(-SLOPE_OUTLIER_SD, bp_minf(x[i], SLOPE_OUTLIER_SD));
        cubes += limited * limited * limited;
    }
    return cubes / (float)samples;
}

int bp_autocorrelate(bp_analysis *analysis) {
    const int samples = analysis->samples;
    const int lags = bp_min(BP_MOST_LAGS, bp_round(SLOPE_LONGEST_LAG * (float)samples));
    for (int lag = 0; lag < lags; lag++) {
        const int overlap = samples - lag;
        analysis->lagged[lag] = bp_dot(analysis->slope, analysis->slope + lag, overlap) / (float)overlap;
    }
    return lags;
}

/* The first lag that could be a period: long enough, and after a dip. `lags` if there is none. */
int bp_first_period_lag(const float *lagged, int lags) {
    int lag = 0;
    while (lag < lags && !(lagged[lag] < 0)) lag++;
    while (lag < lags && (float)lag < SLOPE_SHORTEST_PERIOD_S * BP_SLOPE_FS_HZ) lag++;
    return lag;
}

static void measure_repetition(bp_analysis *analysis, bp_shape *shape) {
    const int lags = bp_autocorrelate(analysis);
    const float *lagged = analysis->lagged;
    for (int lag = bp_first_period_lag(lagged, lags); lag < lags; lag++) {
        shape->repeats = bp_maxf(shape->repeats, lagged[lag]);
    }
    shape->overtones = shape->repeats + bp_lowest(lagged, lags);
    shape->smoothness = lagged[1];
}

static void measure_levels(bp_analysis *analysis, bp_shape *shape) {
    float *level = analysis->derived;
    const int places = bp_running_power(analysis->slope, analysis->samples, SLOPE_LEVEL_S, level);
    shape->lowest_level = bp_lowest(level, places);
    shape->burst = bp_highest(level, places);
    shape->burst /= bp_median(level, places) + SLOPE_TINY;
}

/* Puts the second difference of the slope in `derived`, and gives its length. */
static int take_bend(bp_analysis *analysis) {
    const float *slope = analysis->slope;
    for (int i = 0; i + 2 < analysis->samples; i++) {
        analysis->derived[i] = (slope[i + 2] - slope[i + 1]) - (slope[i + 1] - slope[i]);
    }
    return analysis->samples - 2;
}

static void measure_bend(bp_analysis *analysis, bp_shape *shape) {
    float *bend = analysis->derived;
    const float *inner = analysis->slope + 1;
    const int samples = take_bend(analysis);
    const float shared = bp_dot(bend, inner, samples);
    const float powers = bp_dot(bend, bend, samples) * bp_dot(inner, inner, samples);
    shape->sine_likeness = shared * shared / (powers + SLOPE_TINY);
    shape->hiss = bp_highest(bend, bp_running_power(bend, samples, SLOPE_LEVEL_S, bend));

    to_unit_power(bend, take_bend(analysis));
    shape->detail = -skew(bend, samples);
}

float bp_sharpness(bp_analysis *analysis) {
    const int samples = analysis->samples - 1;
    for (int i = 0; i < samples; i++) analysis->derived[i] = analysis->slope[i + 1] - analysis->slope[i];
    to_unit_power(analysis->derived, samples);
    return -skew(analysis->derived, samples);
}

bp_shape bp_measure_shape(bp_analysis *analysis) {
    bp_shape shape = {0};
    shape.skew = skew(analysis->slope, analysis->samples);
    shape.sharpness = bp_sharpness(analysis);
    measure_repetition(analysis, &shape);
    measure_levels(analysis, &shape);
    measure_bend(analysis, &shape);
    const float upright = bp_maxf(shape.detail, 0);
    shape.asymmetry = sqrtf(shape.skew * shape.skew + shape.sharpness * shape.sharpness + upright * upright);
    return shape;
}
