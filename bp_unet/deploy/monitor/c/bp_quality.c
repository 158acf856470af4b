/* Whether a frame of PPG shows a pulse. As data_prep/quality/ppg.py and inversion.py, which give the reasons.
 */
#include "bp_internal.h"

static float doubt_of(int slope_samples) {
    return bp_maxf(0, sqrtf(PPG_USUAL_WINDOW_S * BP_SLOPE_FS_HZ / (float)slope_samples) - 1);
}

static bool shows_pulse(const bp_shape *shape, float doubt) {
    const bool lopsided = shape->skew + shape->repeats > PPG_LOPSIDED + PPG_LOPSIDED_PER_DOUBT * doubt;
    const bool shaped = shape->repeats > PPG_SHAPED_REPEATS + PPG_SHAPED_PER_DOUBT * doubt &&
                        shape->overtones > PPG_SHAPED_OVERTONES + PPG_SHAPED_PER_DOUBT * doubt;
    const bool peaked = shape->repeats > PPG_PEAKED_REPEATS &&
                        shape->sharpness + shape->repeats > PPG_PEAKED + PPG_PEAKED_PER_DOUBT * doubt;
    const bool steady = shape->repeats > PPG_STEADY_REPEATS && shape->lowest_level > PPG_STEADY_LEVEL &&
                        fabsf(shape->skew) > PPG_STEADY_SKEW + PPG_STEADY_PER_DOUBT * doubt;
    return lopsided || shaped || peaked || steady;
}

/* The smoothness of a sine at `hz`. A macro, so that the compiler works out the cosine. */
#define SMOOTHNESS_AT(hz) cosf(2 * BP_PI * bp_minf((hz) / BP_SLOPE_FS_HZ, PPG_BUZZ_MOST_CYCLES))

static bool is_alike(const bp_shape *shape, float likeness, float doubt) {
    const bool alike = likeness > PPG_ALIKE_LIKENESS &&
                       shape->asymmetry + likeness > PPG_ALIKE + PPG_ALIKE_PER_DOUBT * doubt;
    const bool same =
        likeness > PPG_SAME_LIKENESS && shape->asymmetry > PPG_SAME_ASYMMETRY + PPG_SAME_PER_DOUBT * doubt;
    return (alike || same) && shape->sharpness > 0 && shape->smoothness >= SMOOTHNESS_AT(PPG_ECG_HZ);
}

static bool is_interference(const bp_shape *shape) {
    const float coarser = bp_maxf(1, SLOPE_WORKING_FS / BP_SLOPE_FS_HZ);
    const bool tone = shape->sine_likeness > PPG_TONE_LIKENESS;
    const bool buzz = shape->smoothness < SMOOTHNESS_AT(PPG_BUZZ_HZ);
    const bool hiss = shape->hiss > PPG_HISS_POWER * coarser * coarser;
    const bool fast = shape->smoothness < SMOOTHNESS_AT(PPG_ECG_HZ);
    const bool ecg = fast && shape->skew < PPG_ECG_SKEW && shape->detail < PPG_ECG_DETAIL;
    return tone || buzz || ecg || (hiss && shape->repeats < PPG_HISS_UNLESS_REPEATS);
}

static bool has_burst(const bp_shape *shape) {
    return shape->burst > (shape->repeats > PPG_EVEN_REPEATS ? PPG_EVEN_BURST : PPG_BURST);
}

static bool is_weak(bp_analysis *analysis) {
    const int places = bp_running_power(analysis->slope, analysis->samples, PPG_WEAK_S, analysis->derived);
    return bp_lowest(analysis->derived, places) < PPG_WEAK_POWER;
}

/* In place. Gives the new length. */
static int moving_mean(float *x, int samples, int count) {
    count = bp_min(count, samples);
    for (int i = 0; i + count <= samples; i++) x[i] = bp_sum(x + i, count) / (float)count;
    return samples - count + 1;
}

static float baseline_share(bp_analysis *analysis) {
    float *wave = analysis->derived, level = 0;
    for (int i = 0; i < analysis->samples; i++) wave[i] = level += analysis->raw_slope[i];
    const float whole = bp_deviation(wave, analysis->samples);

    const int count = bp_round(INVERSION_BASELINE_S * BP_SLOPE_FS_HZ);
    const int samples = moving_mean(wave, moving_mean(wave, analysis->samples, count), count);
    return bp_deviation(wave, samples) / (whole + SLOPE_TINY);
}

static bool is_inverted(const bp_shape *shape, bp_analysis *analysis) {
    const bool falls_faster = shape->skew < INVERSION_INVERTED_SKEW;
    const bool leans_throughout =
        shape->skew < INVERSION_LEANING_SKEW && shape->detail < INVERSION_INVERTED_DETAIL;
    if (!falls_faster && !leans_throughout) return false;

    const float baseline = baseline_share(analysis);
    const bool high_passed =
        !leans_throughout && shape->sharpness + shape->detail > 0 && baseline < INVERSION_NO_BASELINE;
    const bool steeply =
        shape->sharpness > 0 && shape->detail > INVERSION_STEEP_DETAIL && baseline < INVERSION_STEEP_BASELINE;
    return !high_passed && !steeply;
}

/* `moved_g` is NaN without an accelerometer. */
bp_reason bp_ppg_reason(const float *ppg, int samples, float moved_g, bp_analysis *analysis) {
    bp_take_slope(ppg, samples, analysis);
    const bp_reason fault = bp_sensor_fault(ppg, samples, analysis);
    if (fault) return fault;

    const bp_shape shape = bp_measure_shape(analysis);
    if (has_burst(&shape) || moved_g > MOTION_VIGOROUS_G) return BP_REASON_PPG_MOTION;

    const float doubt = doubt_of(analysis->samples);
    bool pulse = shows_pulse(&shape, doubt);
    const bool undecided = pulse ? bp_may_be_swing(&shape) : is_alike(&shape, 1, doubt);
    if (undecided) {
        const bp_rhythm rhythm = bp_cycle_rhythm(ppg, samples, analysis);
        pulse = pulse || is_alike(&shape, bp_maxf(rhythm.likeness, shape.repeats), doubt);
        if (pulse && bp_is_swing(&shape, rhythm, moved_g)) return BP_REASON_PPG_MOTION;
    }
    if (!pulse || is_interference(&shape)) return BP_REASON_PPG_NOISY;
    if (is_weak(analysis)) return BP_REASON_PPG_WEAK;
    return is_inverted(&shape, analysis) ? BP_REASON_PPG_INVERTED : BP_REASON_NONE;
}
