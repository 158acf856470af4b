/* Networks simple enough to write twice: see StandIn in conftest.py. Every input moves the wave. */
#include <math.h>

#include "bp_networks.h"

static float mean_of(const float *x) {
    float sum = 0;
    for (int i = 0; i < BP_NET_SAMPLES; i++) sum += x[i];
    return sum / BP_NET_SAMPLES;
}

static float deviation_of(const float *x) {
    const float mean = mean_of(x);
    float squares = 0;
    for (int i = 0; i < BP_NET_SAMPLES; i++) squares += (x[i] - mean) * (x[i] - mean);
    return sqrtf(squares / BP_NET_SAMPLES);
}

/* Nothing in the scratch outlasts a call, but the wave. */
static void spoil(float *scratch, int from) {
    for (int i = from; i < BP_NET_SCRATCH_FLOATS; i++) scratch[i] = NAN;
}

static void draw(const float *ppg, float level, float *abp, float *scratch) {
    const float mean = mean_of(ppg), deviation = deviation_of(ppg);
    for (int i = 0; i < BP_NET_SAMPLES; i++) abp[i] = level + 12 * (ppg[i] - mean) / deviation;
    spoil(scratch, abp == scratch ? BP_NET_SAMPLES : 0);
}

void bp_net_plain(const float *ppg, const float *ecg, const float *person, float *abp, float *scratch) {
    float level = 90;
    if (BP_NET_ECG) level += 20 * deviation_of(ecg);
    for (int i = 0; i < BP_NET_PERSON; i++) level += isnan(person[i]) ? -3 : person[i] / 10;
    draw(ppg, level, abp, scratch);
}

void bp_net_calibrated(const float *ppg, const float *cuff_features, const float *cuff, const float *person,
                       float *features, float *pressures, float *abp, float *scratch) {
    (void)person;
    features[0] = logf(deviation_of(ppg));
    features[1] = 0.3f;
    if (!abp) spoil(scratch, 0);
    if (!pressures) return;
    float level = 80;
    for (int slot = 0; slot < BP_NET_READINGS; slot++) {
        const float *seen = cuff_features + 2 * slot, *reading = cuff + 3 * slot;
        const float moved = 5 * tanhf(features[0] - seen[0]) + 9 * seen[1];
        if (reading[2] >= 0) {
            level += (moved + (reading[0] - reading[1]) / 9 - logf(1 + reading[2])) / (slot + 1);
        }
    }
    pressures[0] = level + 25;
    pressures[1] = level - 15;
    pressures[2] = level;
    if (abp) draw(ppg, level, abp, scratch);
}
