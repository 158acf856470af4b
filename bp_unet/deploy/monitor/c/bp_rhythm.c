/* A PPG's own rate, from its autocorrelation and from its beats. As data_prep/quality/rhythm.py. */
#include "bp_internal.h"

static const bp_rhythm no_rhythm = {NAN, 0};

bp_rhythm bp_fixed_rhythm(bp_analysis *analysis) {
    const int lags = bp_autocorrelate(analysis);
    const float *lagged = analysis->lagged;
    const int first = bp_first_period_lag(lagged, lags);
    if (first == lags) return no_rhythm;

    const float high = RHYTHM_FIRST_PEAK * bp_maxf(0, bp_highest(lagged + first, lags - first));
    for (int lag = first; lag + 1 < lags; lag++) {
        const float climb = lagged[lag] - lagged[lag - 1], fall = lagged[lag] - lagged[lag + 1];
        if (lagged[lag] > high && climb >= 0 && fall > 0) {
            const float period = (float)lag + 0.5f * (climb - fall) / (climb + fall);
            return (bp_rhythm){60 * BP_SLOPE_FS_HZ / period, lagged[lag]};
        }
    }
    return no_rhythm;
}

/* From a position in the PPG to the same in its slope. */
static float in_slope(float position) { return (position - (3 * BP_THINNING - 1) / 2.0f) / BP_THINNING; }

static bp_rhythm upstroke_rhythm(const float *ppg, int samples, float refractory_s, bp_analysis *analysis) {
    const bp_beats *beats = &analysis->beats;
    bp_find_beats(ppg, samples, refractory_s, &analysis->beats);
    if (beats->count < 2) return no_rhythm;

    const float *slope = analysis->slope;
    const int last = analysis->samples - 1;
    float shared = 0, power_now = 0, power_later = 0;
    for (int beat = 0; beat + 1 < beats->count; beat++) {
        const float length = (beats->upstroke[beat + 1] - beats->upstroke[beat]) / BP_THINNING;
        const float start = in_slope(beats->upstroke[beat]) - RHYTHM_BEFORE_UPSTROKE_S * BP_SLOPE_FS_HZ;
        const int first = start > 0 ? (int)bp_ceiling((double)start) : 0;
        for (int i = first; (float)i < start + length; i++) {
            const float at = (float)i + length;
            if (at > (float)last) break;
            const int left = bp_min((int)at, last - 1);
            const float later = slope[left] + (at - (float)left) * (slope[left + 1] - slope[left]);
            shared += slope[i] * later;
            power_now += slope[i] * slope[i];
            power_later += later * later;
        }
    }
    const float total_s = (beats->upstroke[beats->count - 1] - beats->upstroke[0]) / BP_NET_FS_HZ;
    const float likeness = shared / sqrtf(power_now * power_later + SLOPE_TINY);
    return (bp_rhythm){60 * (float)(beats->count - 1) / total_s, likeness};
}

bp_rhythm bp_beat_rhythm(const float *ppg, int samples, bp_analysis *analysis) {
    const bp_rhythm rhythm = upstroke_rhythm(ppg, samples, BEAT_REFRACTORY_S, analysis);
    if (rhythm.likeness >= RHYTHM_PERHAPS_DICROTIC) return rhythm;
    if (bp_sharpness(analysis) <= RHYTHM_DICROTIC_SHARPNESS) return rhythm;

    const bp_rhythm fewer = upstroke_rhythm(ppg, samples, RHYTHM_PAST_DICROTIC_S, analysis);
    const float needed = bp_maxf(RHYTHM_PAST_DICROTIC_LIKENESS, rhythm.likeness + RHYTHM_PAST_DICROTIC_GAIN);
    const bool keeps_rate = fewer.rate_bpm > RHYTHM_PAST_DICROTIC_RATE * rhythm.rate_bpm;
    return fewer.likeness > needed && keeps_rate ? fewer : rhythm;
}

bp_rhythm bp_cycle_rhythm(const float *ppg, int samples, bp_analysis *analysis) {
    const bp_rhythm fixed = bp_fixed_rhythm(analysis);
    bp_rhythm cycles = bp_beat_rhythm(ppg, samples, analysis);
    if (fixed.likeness > RHYTHM_HAS_PERIOD && !(cycles.rate_bpm > fixed.rate_bpm)) {
        cycles.rate_bpm = fixed.rate_bpm;
    }
    cycles.likeness = bp_maxf(cycles.likeness, fixed.likeness);
    return cycles;
}
