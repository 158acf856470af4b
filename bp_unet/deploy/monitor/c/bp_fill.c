/* Filling out a frame that is shorter than the network's window, by repeating its beats.
 * As bp_unet/inference/frames.py and whole_beats.py.
 */
#include "bp_internal.h"

#define SAMPLES_IN(seconds) bp_round((seconds) * BP_NET_FS_HZ)

/* The slope of the PPG's moving mean, less its own mean. */
static void smoothed_slope(const float *ppg, int samples, float *slope) {
    const int width = SAMPLES_IN(WHOLE_SMOOTHING_S);
    for (int i = 0; i + 1 < samples; i++) {
        const int leaving = i - width / 2;
        slope[i] = ppg[bp_min(leaving + width, samples - 1)] - ppg[bp_max(leaving, 0)];
    }
    bp_subtract_mean(slope, samples - 1);
}

/* The correlation of the part of `slope` that overlaps itself at `lag`. */
static float likeness_at(const float *slope, int count, int lag) {
    const int overlap = count - lag;
    const float early = sqrtf(bp_dot(slope, slope, overlap));
    const float late = sqrtf(bp_dot(slope + lag, slope + lag, overlap));
    return early > 0 && late > 0 ? bp_dot(slope, slope + lag, overlap) / early / late : 0;
}

static bool is_peak(const float *likeness, int lag) {
    return likeness[lag] > likeness[lag - 1] && likeness[lag] >= likeness[lag + 1] &&
           likeness[lag] > WHOLE_LEAST_LIKENESS;
}

/* The first lag at which the slope closely resembles itself, or 0. */
static int one_beat(const float *likeness, int count) {
    const int first = SAMPLES_IN(WHOLE_SHORTEST_BEAT_S), end = count - SAMPLES_IN(WHOLE_OVERLAP_TO_FIND_S);
    float best = 0;
    for (int lag = first; lag < end; lag++) {
        if (is_peak(likeness, lag)) best = bp_maxf(best, likeness[lag]);
    }
    for (int lag = first; lag < end; lag++) {
        if (is_peak(likeness, lag) && likeness[lag] >= WHOLE_NEAR_BEST * best) return lag;
    }
    return 0;
}

/* The samples in as many whole beats as a very short PPG holds, or 0 if it does not repeat itself. */
static int most_whole_beats(const float *ppg, int samples, float *room) {
    const int count = samples - 1;
    float *slope = room, *likeness = room + count;
    smoothed_slope(ppg, samples, slope);
    for (int lag = 0; lag < count; lag++) likeness[lag] = likeness_at(slope, count, lag);
    const int beat = one_beat(likeness, count);
    if (!beat) return 0;

    const int longest = beat * ((count - SAMPLES_IN(WHOLE_SPARE_S)) / beat);
    const int reach = SAMPLES_IN(WHOLE_REFINE_S);
    const float end = (float)count - WHOLE_OVERLAP_TO_REFINE_S * BP_NET_FS_HZ;
    int best = 0;
    for (int lag = longest - reach; lag <= longest + reach && (float)lag < end; lag++) {
        if (!best || likeness[lag] > likeness[best]) best = lag;
    }
    return best ? best : longest;
}

static float slope_at(const float *x, int i) { return x[i + 1] - x[i]; }

/* How far back the PPG best resembles its own end: a whole number of beats. */
static int repeat_period(const float *ppg, int samples) {
    const int slopes = samples - 1;
    const int match = bp_min(SAMPLES_IN(FRAMES_MATCH_S), slopes / 3);
    const int ending = slopes - match;
    float best_likeness = -INFINITY;
    int best = 0;
    for (int first = 0; first + match <= slopes * 2 / 3; first++) {
        float shared = 0, power = 0;
        for (int i = 0; i < match; i++) {
            shared += slope_at(ppg, first + i) * slope_at(ppg, ending + i);
            power += slope_at(ppg, first + i) * slope_at(ppg, first + i);
        }
        const float likeness = power > 0 ? shared / sqrtf(power) : 0;
        if (likeness > best_likeness) {
            best_likeness = likeness;
            best = first;
        }
    }
    return ending - best;
}

void bp_fill_out(bp_workspace *workspace, int samples) {
    if (samples >= BP_NET_SAMPLES) return;
    bp_own_work *own = &workspace->shared.own;
    const bool very_short = (float)samples < FRAMES_VERY_SHORT_S * BP_NET_FS_HZ;
    int period = very_short ? most_whole_beats(own->ppg, samples, own->room.padded) : 0;
    if (!period) period = repeat_period(own->ppg, samples);

    for (int channel = 0; channel < BP_CHANNELS; channel++) {
        float *x = bp_channel(workspace, channel);
        const float drift = x[samples - 1] - x[samples - 1 - period];
        for (int i = samples; i < BP_NET_SAMPLES; i++) x[i] = x[i - period] + drift;
    }
}
