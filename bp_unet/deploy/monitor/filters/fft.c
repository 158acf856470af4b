/* This model's PPG filter: only the frequencies of one band are kept.
 * As `fft_band` in data_prep/signals/filters.py. They are few, so each is found and added by itself.
 */
#include "bp_internal.h"

typedef struct {
    float cos, sin;
} angle;

static angle turned(angle a, angle by) {
    return (angle){a.cos * by.cos - a.sin * by.sin, a.sin * by.cos + a.cos * by.sin};
}

/* Adds to `out` the part of `x` that makes `cycles` whole cycles. */
static void add_frequency(const float *x, int samples, int cycles, float *out) {
    const float radians = 2 * BP_PI * (float)cycles / (float)samples;
    const angle step = {cosf(radians), sinf(radians)};
    float of_cos = 0, of_sin = 0;
    angle at = {1, 0};
    for (int i = 0; i < samples; i++, at = turned(at, step)) {
        of_cos += x[i] * at.cos;
        of_sin += x[i] * at.sin;
    }
    const float scale = 2 / (float)samples;
    at = (angle){1, 0};
    for (int i = 0; i < samples; i++, at = turned(at, step)) {
        out[i] += scale * (of_cos * at.cos + of_sin * at.sin);
    }
}

void bp_filter(float *ppg, int samples, bp_filter_room *room) {
    const size_t bytes = (size_t)samples * sizeof *ppg;
    bp_subtract_mean(ppg, samples);
    memcpy(room->floats, ppg, bytes);
    memset(ppg, 0, bytes);
    for (int cycles = 1; 2 * cycles < samples; cycles++) {
        const float hz = (float)cycles * BP_NET_FS_HZ / (float)samples;
        if (hz >= FILTER_FFT_LOW_HZ && hz <= FILTER_HIGH_HZ) {
            add_frequency(room->floats, samples, cycles, ppg);
        }
    }
}
