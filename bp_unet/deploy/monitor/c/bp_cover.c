/* Running a network of fixed window over a frame of any length. As bp_unet/inference/frames.py. */
#include "bp_internal.h"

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

#if BP_NET_SAMPLES < BP_FRAME_SAMPLES
static float *run_windows(bp_network *network, void *context, const covering *windows,
                          bp_workspace *workspace, bp_history *history) {
    float *window = workspace->shared.network;
    (void)history;
    memcpy(workspace->kept_ppg, bp_channel(workspace, 0), sizeof workspace->kept_ppg);
    for (int which = 0; which < windows->count; which++) {
        const int start = start_of(windows, which);
        memcpy(window, workspace->kept_ppg + start, BP_NET_SAMPLES * sizeof *window);
        network(context, BP_NET_ECG ? workspace->ecg + start : NULL, window);
        blend(windows, which, window, workspace->wave);
    }
    return workspace->wave;
}

#else
/* Only a block's last frame is longer than this window, and two windows cover it. The block's history is
 * spent by then, so it lends its room: first to the second window's PPG, and then to the wave.
 */
static float *run_windows(bp_network *network, void *context, const covering *windows,
                          bp_workspace *workspace, bp_history *history) {
    float *window = workspace->shared.network, *lent = history->samples[0];
    memcpy(lent, bp_channel(workspace, 0) + windows->last_start, BP_NET_SAMPLES * sizeof *lent);
    network(context, workspace->ecg, window);
    for (int i = 0; i < BP_NET_SAMPLES; i++) {
        const float first_wave = window[i];
        window[i] = lent[i];
        lent[i] = first_wave;
    }
    network(context, BP_NET_ECG ? workspace->ecg + windows->last_start : NULL, window);
    blend(windows, 1, window, lent);
    return lent;
}
#endif

/* Gives the wave over the first `samples` of the frame, whose PPG is lost. */
float *bp_cover(bp_network *network, void *context, int samples, bp_workspace *workspace,
                bp_history *history) {
    if (samples <= BP_NET_SAMPLES) {
        network(context, workspace->ecg, workspace->shared.network);
        return bp_channel(workspace, 0);
    }
    const int stride = BP_NET_SAMPLES - FADE_SAMPLES;
    const covering windows = {
        .count = (samples - FADE_SAMPLES + stride - 1) / stride,
        .last_start = samples - BP_NET_SAMPLES,
    };
    return run_windows(network, context, &windows, workspace, history);
}
