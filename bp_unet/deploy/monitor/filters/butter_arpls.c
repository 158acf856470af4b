/* This model's PPG filter: a Butterworth low-pass, run both ways, less its arPLS baseline.
 * As `butterworth_arpls` in data_prep/signals/filters.py. The baseline's equations are too stiff for float.
 */
#include "bp_internal.h"

static const float sections[][6] = BUTTERWORTH_TABLE; /* b0, b1, b2, 1, a1, a2 */
#define SECTIONS ((int)(sizeof sections / sizeof sections[0]))

/* In place, from `x` on in steps of `stride`, as if the first value had always been there. */
static void low_pass(float *x, int samples, int stride) {
    const float first = x[0];
    float state[SECTIONS][2] = {{0}};
    for (int i = 0; i < samples; i++) {
        float value = x[i * stride] - first;
        for (int section = 0; section < SECTIONS; section++) {
            const float *c = sections[section], in = value;
            value = c[0] * in + state[section][0];
            state[section][0] = c[1] * in - c[4] * value + state[section][1];
            state[section][1] = c[2] * in - c[5] * value;
        }
        x[i * stride] = value + first;
    }
}

static void smooth(float *ppg, int samples, float *padded) {
    const int pad = bp_round(FILTER_BUTTERWORTH_PAD_S * BP_NET_FS_HZ), length = samples + 2 * pad;
    const int last = samples - 1;
    memcpy(padded + pad, ppg, (size_t)samples * sizeof *ppg);
    for (int i = 1; i <= pad; i++) {
        padded[pad - i] = 2 * ppg[0] - ppg[i];
        padded[pad + last + i] = 2 * ppg[last] - ppg[last - i];
    }
    low_pass(padded, length, 1);
    low_pass(padded + length - 1, length, -1);
    memcpy(ppg, padded + pad, (size_t)samples * sizeof *ppg);
}

/* The PPG at every `step`, and what is solved for there. */
typedef struct {
    const float *ppg;
    int step, count;
    double *weight, *baseline;
    double *pivot, *next, *after_next; /* the three bands of the factorised equations */
} fit;

static double point(const fit *f, int i) { return (double)f->ppg[i * f->step]; }

/* 1 if a second difference starts at point i. */
static int bends_from(const fit *f, int i) { return i >= 0 && i + 2 < f->count; }

/* Solves (W + stiffness D'D) baseline = W x, where D takes second differences, by L D L'. */
static void solve(fit *f, double stiffness) {
    for (int i = 0; i < f->count; i++) {
        const int here = bends_from(f, i), before = bends_from(f, i - 1), earlier = bends_from(f, i - 2);
        double pivot = f->weight[i] + stiffness * (here + 4 * before + earlier);
        double next = -2 * stiffness * (here + before), sum = f->weight[i] * point(f, i);
        if (i >= 1) {
            pivot -= f->next[i - 1] * f->next[i - 1] * f->pivot[i - 1];
            next -= f->next[i - 1] * f->after_next[i - 1] * f->pivot[i - 1];
            sum -= f->next[i - 1] * f->baseline[i - 1];
        }
        if (i >= 2) {
            pivot -= f->after_next[i - 2] * f->after_next[i - 2] * f->pivot[i - 2];
            sum -= f->after_next[i - 2] * f->baseline[i - 2];
        }
        f->pivot[i] = pivot;
        f->next[i] = next / pivot;
        f->after_next[i] = stiffness * here / pivot;
        f->baseline[i] = sum;
    }
    for (int i = f->count - 1; i >= 0; i--) {
        f->baseline[i] /= f->pivot[i];
        if (i + 1 < f->count) f->baseline[i] -= f->next[i] * f->baseline[i + 1];
        if (i + 2 < f->count) f->baseline[i] -= f->after_next[i] * f->baseline[i + 2];
    }
}

/* Gives less weight to points far above the baseline. False if too few lie below it to judge by. */
static bool reweigh(fit *f) {
    float below = 0, sum = 0, squares = 0;
    for (int i = 0; i < f->count; i++) {
        const float depth = bp_minf(0, (float)(point(f, i) - f->baseline[i]));
        below += depth < 0;
        sum += depth;
        squares += depth * depth;
    }
    if (below < 2) return false;
    const float mean = sum / below, sd = sqrtf(bp_maxf(0, squares / below - mean * mean));
    if (sd == 0) return false;
    for (int i = 0; i < f->count; i++) {
        const float excess = (float)(point(f, i) - f->baseline[i]) - (2 * sd - mean);
        f->weight[i] = (double)bp_maxf(1 / (1 + expf(2 * excess / sd)), FILTER_ARPLS_LEAST_WEIGHT);
    }
    return true;
}

void bp_filter(float *ppg, int samples, bp_filter_room *room) {
    bp_subtract_mean(ppg, samples);
    smooth(ppg, samples, room->floats);

    const int step = bp_max(1, (int)(BP_NET_FS_HZ / FILTER_ARPLS_FS)), count = (samples + step - 1) / step;
    double *bands = room->doubles;
    fit f = {ppg, step, count, bands, bands + count, bands + 2 * count, bands + 3 * count, bands + 4 * count};
    const double corner = (double)(BP_NET_FS_HZ / (float)step / (2 * BP_PI * FILTER_ARPLS_CORNER_HZ));
    for (int i = 0; i < count; i++) f.weight[i] = 1;
    for (int pass = 0; pass < FILTER_ARPLS_ROUNDS; pass++) {
        solve(&f, corner * corner * corner * corner);
        if (!reweigh(&f)) break;
    }
    for (int i = 0; i < samples; i++) {
        const float from = (float)f.baseline[i / step],
                    to = (float)f.baseline[bp_min(i / step + 1, count - 1)];
        ppg[i] -= from + (to - from) * (float)(i % step) / (float)step;
    }
}
