/* Finding beats in ABP or PPG by their upstrokes. As data_prep/signals/beats.py. */
#include "bp_internal.h"

/* Entry i is centred on sample i + half + 1 of the wave. Gives the number of entries. */
static int smoothed_rise(const float *wave, int samples, int half, float *rise) {
    const int count = samples - 2 * half - 2;
    for (int i = 0; i < count + 2; i++) rise[i] = wave[i + 2 * half] - wave[i];
    for (int i = 0; i < count; i++) rise[i] = rise[i] + rise[i + 1] + rise[i + 2];
    return count;
}

/* The typical upstroke around each of `steps` equal steps. */
static void typical_rise(const float *rise, int steps, int step, float *typical) {
    float largest[BP_MOST_TYPICAL_STEPS], near[BEAT_TYPICAL_STEPS];
    for (int i = 0; i < steps; i++) largest[i] = bp_highest(rise + i * step, step);
    for (int i = 0; i < steps; i++) {
        for (int k = 0; k < BEAT_TYPICAL_STEPS; k++) {
            near[k] = largest[bp_mirrored(i + k - BEAT_TYPICAL_STEPS / 2, steps)];
        }
        typical[i] = bp_median(near, BEAT_TYPICAL_STEPS);
    }
}

/* Lists the peaks of the rise that are tall enough for an upstroke, and gives their number. */
static int find_candidates(bp_beats *beats, int count) {
    const float *rise = beats->rise;
    const int steps = bp_max(1, bp_round((float)count / (BEAT_TYPICAL_STEP_S * BP_NET_FS_HZ)));
    const int step = count / steps;
    float typical[BP_MOST_TYPICAL_STEPS];
    typical_rise(rise, steps, step, typical);

    int found = 0;
    for (int at = 1; at + 1 < count; at++) {
        if (!(rise[at] > 0 && rise[at] > rise[at - 1] && rise[at] >= rise[at + 1])) continue;
        const bool near_start = (float)at < BEAT_DICROTIC_S * BP_NET_FS_HZ;
        const float least = near_start ? BEAT_DICROTIC_RISE : BEAT_MIN_RISE;
        if (rise[at] > least * typical[bp_min(at / step, steps - 1)]) {
            beats->candidate[found++] = (uint16_t)at;
        }
    }
    return found;
}

/* Whether a candidate is neither part of a larger upstroke nor the dicrotic wave after one. */
static bool is_beat(const bp_beats *beats, int candidates, int which, float refractory_s) {
    const int at = beats->candidate[which];
    const float height = beats->rise[at];
    if (refractory_s > BEAT_REFRACTORY_S && (float)at < refractory_s * BP_NET_FS_HZ) return false;

    for (int earlier = which - 1; earlier >= 0; earlier--) {
        const float gap_s = (float)(at - beats->candidate[earlier]) / BP_NET_FS_HZ;
        if (gap_s >= bp_maxf(refractory_s, BEAT_DICROTIC_S)) break;
        const float other = beats->rise[beats->candidate[earlier]];
        const float dicrotic = gap_s < BEAT_EARLY_DICROTIC_S ? BEAT_EARLY_DICROTIC_RISE : BEAT_DICROTIC_RISE;
        if ((gap_s < refractory_s && height <= other) || height < other * dicrotic) return false;
    }
    for (int later = which + 1; later < candidates; later++) {
        if ((float)(beats->candidate[later] - at) / BP_NET_FS_HZ >= refractory_s) break;
        if (beats->rise[beats->candidate[later]] > height) return false;
    }
    return true;
}

/* Searched backwards, so that where the wave is level the foot is the last of its lowest samples. */
static int foot_before(const float *wave, int steepest) {
    const int reach = bp_max(2, bp_round(BEAT_FOOT_SEARCH_S * BP_NET_FS_HZ));
    int foot = steepest;
    for (int i = steepest - 1; i >= 0 && i > steepest - reach; i--) {
        if (wave[i] < wave[foot]) foot = i;
    }
    return foot;
}

void bp_find_beats(const float *wave, int samples, float refractory_s, bp_beats *beats) {
    const int half = bp_max(1, bp_round(BEAT_RISE_S * BP_NET_FS_HZ));
    beats->count = 0;
    if (samples < 2 * half + 5) return;
    const int candidates = find_candidates(beats, smoothed_rise(wave, samples, half, beats->rise));

    for (int which = 0; which < candidates && beats->count < BP_MOST_BEATS; which++) {
        if (!is_beat(beats, candidates, which, refractory_s)) continue;
        const float *peak = beats->rise + beats->candidate[which];
        const float before = peak[0] - peak[-1], after = peak[0] - peak[1];
        const int steepest = beats->candidate[which] + half + 1;
        beats->upstroke[beats->count] = (float)steepest + 0.5f * (before - after) / (before + after);
        beats->foot[beats->count] = foot_before(wave, steepest);
        beats->count++;
    }
}
