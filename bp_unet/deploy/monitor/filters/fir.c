/* This model's PPG filter: an equiripple band-pass. As `equiripple` in data_prep/signals/filters.py. */
#include "bp_internal.h"

static const float taps[] = FIR_TABLE;
#define TAPS ((int)(sizeof taps / sizeof taps[0]))

void bp_filter(float *ppg, int samples, bp_filter_room *room) {
    float *padded = room->floats;
    bp_subtract_mean(ppg, samples);
    for (int i = 0; i < samples + TAPS - 1; i++) padded[i] = ppg[bp_mirrored(i - TAPS / 2, samples)];
    for (int i = 0; i < samples; i++) ppg[i] = bp_dot(padded + i, taps, TAPS);
}
