/* Fitting a frame of any length to the network's window. As bp_unet/inference/frames.py. */
#include "bp_internal.h"

static float slope_at(const float *x, int i) { return x[i + 1] - x[i]; }

/* How far back the PPG best resembles its own end: a whole number of beats. */
static int repeat_period(const float *ppg, int samples) {
    const int slopes = samples - 1;
    const int match = bp_min(bp_round(FRAMES_MATCH_S * BP_NET_FS_HZ), slopes / 3);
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

/* Continues a frame that is shorter than the window by repeating its last beats. */
void bp_fill_out(bp_workspace *workspace, int samples) {
    if (samples >= BP_NET_SAMPLES) return;
    const int period = repeat_period(workspace->frame[0], samples);
    for (int channel = 0; channel < BP_CHANNELS; channel++) {
        float *x = workspace->frame[channel];
        const float drift = x[samples - 1] - x[samples - 1 - period];
        for (int i = samples; i < BP_NET_SAMPLES; i++) x[i] = x[i - period] + drift;
    }
}

/* The windows that cover a longer frame: evenly spread, each fading in and out over FADE_SAMPLES. */
typedef struct {
    int count, last_start;
} covering;

static int start_of(const covering *windows, int which) {
    return bp_round((float)(which * windows->last_start) / (float)(windows->count - 1));
}

/* The weight of a window at sample `i` of the frame. The fade is a raised cosine. */
static float weight_of(int start, int i) {
    static const float fade[] = FADE_TABLE;
    const int from_edge = bp_min(i - start, start + BP_NET_SAMPLES - 1 - i);
    if (from_edge < 0) return 0;
    return from_edge < FADE_SAMPLES ? fade[from_edge] : 1;
}

/* Moves the weighted mean in `wave` toward one more window, whose own wave is `abp`. */
static void blend(const covering *windows, int which, const float *abp, float *wave) {
    int earlier_starts[2]; /* no sample lies in more than three windows */
    const int earlier = bp_min(which, 2), start = start_of(windows, which);
    for (int k = 0; k < earlier; k++) earlier_starts[k] = start_of(windows, which - 1 - k);

    for (int i = start; i < start + BP_NET_SAMPLES; i++) {
        float before = 0;
        for (int k = 0; k < earlier; k++) before += weight_of(earlier_starts[k], i);
        const float weight = weight_of(start, i), value = abp[i - start];
        wave[i] = before > 0 ? wave[i] + (value - wave[i]) * weight / (before + weight) : value;
    }
}

/* Gives the wave over the first `samples` of the frame, whose PPG it may overwrite.
 * `spare` is room for a frame, which is needed only if the frame is longer than the window.
 */
float *bp_cover(bp_network *network, void *context, int samples, bp_workspace *workspace, float *spare) {
    float *ppg = workspace->frame[0];
    const float *ecg = workspace->frame[BP_CHANNELS - 1];
    if (samples <= BP_NET_SAMPLES) {
        network(context, ppg, ecg, ppg);
        return ppg;
    }
    const int stride = BP_NET_SAMPLES - FADE_SAMPLES;
    const covering windows = {
        .count = (samples - FADE_SAMPLES + stride - 1) / stride,
        .last_start = samples - BP_NET_SAMPLES,
    };
    network(context, ppg, ecg, spare);
    for (int which = 1; which < windows.count; which++) {
        const int start = start_of(&windows, which);
#if BP_NET_SAMPLES < BP_FRAME_SAMPLES
        float *abp = workspace->window;
#else
        float *abp = ppg + start; /* two windows cover any frame, so no later one needs this PPG */
#endif
        network(context, ppg + start, ecg + start, abp);
        blend(&windows, which, abp, spare);
    }
    return spare;
}
