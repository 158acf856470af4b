/* This model's PPG filter: wavelet denoising with soft SURE thresholds, less the top band and the slowest.
 * As `wavelet` in data_prep/signals/filters.py.
 */
#include "bp_internal.h"

static const float low_taps[] = WAVELET_LOW_TABLE, high_taps[] = WAVELET_HIGH_TABLE;
#define TAPS ((int)(sizeof low_taps / sizeof low_taps[0]))

static int halved(int samples) { return (samples + TAPS - 1) / 2; }

/* One level down. The signal is continued by its mirror image, each end sample twice. */
static void decompose(const float *x, int samples, const float *taps, float *out) {
    for (int k = 0; k < halved(samples); k++) {
        out[k] = 0;
        for (int tap = 0; tap < TAPS; tap++) {
            const int i = 2 * k + 1 - tap;
            out[k] += taps[tap] * x[i < 0 ? -1 - i : i < samples ? i : 2 * samples - 1 - i];
        }
    }
}

/* One level up: adds to `x` what these coefficients stand for. */
static void add_composed(const float *coefficients, const float *taps, float *x, int samples) {
    for (int k = 0; k < halved(samples); k++) {
        for (int tap = 0; tap < TAPS; tap++) {
            const int i = 2 * k + 1 - tap;
            if (i >= 0 && i < samples) x[i] += taps[tap] * coefficients[k];
        }
    }
}

static float noise_sd(const float *finest, int count, float *sorted) {
    for (int i = 0; i < count; i++) sorted[i] = fabsf(finest[i]);
    bp_sort(sorted, count);
    return (sorted[(count - 1) / 2] + sorted[count / 2]) / 2 / FILTER_MEDIAN_OVER_SD;
}

/* Shrinks by the threshold with the least Stein's unbiased estimate of risk. */
static void shrink(float *detail, int count, float sd, float *squares) {
    for (int i = 0; i < count; i++) squares[i] = detail[i] * detail[i];
    bp_sort(squares, count);
    float under = 0, least_risk = 0, threshold = 0;
    for (int i = 0; i < count; i++) {
        under += squares[i];
        const float risk = under + (float)(count - i - 1) * squares[i] - 2 * (float)(i + 1) * sd * sd;
        if (risk < least_risk) {
            least_risk = risk;
            threshold = sqrtf(squares[i]);
        }
    }
    for (int i = 0; i < count; i++) {
        detail[i] = copysignf(bp_maxf(fabsf(detail[i]) - threshold, 0), detail[i]);
    }
}

void bp_filter(float *ppg, int samples, bp_filter_room *room) {
    float *spare = room->floats, *detail = room->floats + BP_LONGEST_FRAME; /* each level follows the last */
    int lengths[WAVELET_LEVELS + 1] = {samples};
    float sd = 0;
    bp_subtract_mean(ppg, samples);

    for (int level = 0; level < WAVELET_LEVELS; level++) {
        const int count = lengths[level + 1] = halved(lengths[level]);
        decompose(ppg, lengths[level], high_taps, detail);
        if (level == 0) {
            sd = noise_sd(detail, count, spare);
            memset(detail, 0, (size_t)count * sizeof *detail);
        } else {
            shrink(detail, count, sd, spare);
        }
        decompose(ppg, lengths[level], low_taps, spare);
        memcpy(ppg, spare, (size_t)count * sizeof *ppg);
        detail += count;
    }

    memset(ppg, 0, (size_t)lengths[WAVELET_LEVELS] * sizeof *ppg);
    for (int level = WAVELET_LEVELS - 1; level >= 0; level--) {
        detail -= lengths[level + 1];
        memcpy(spare, ppg, (size_t)lengths[level + 1] * sizeof *ppg);
        memset(ppg, 0, (size_t)lengths[level] * sizeof *ppg);
        add_composed(spare, low_taps, ppg, lengths[level]);
        add_composed(detail, high_taps, ppg, lengths[level]);
    }
}
