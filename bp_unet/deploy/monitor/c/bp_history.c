/* Keeping the latest signal, and reading a frame from it at the model's rate.
 * The filter is that of data_prep/signals/resample.py, tabulated at SINC_PHASES positions between samples.
 *
 * A sensor no faster than the model is kept as it comes, and interpolated when a frame is read. A faster
 * one is brought down to the model's rate as it comes, so RAM does not depend on the rate: each sample is
 * added, with the filter's weights, to the kept samples around it. A frame starts at a sample of the sensor,
 * which may lie between two kept ones, so reading then interpolates too.
 */
#include "bp_internal.h"

#define ONE ((uint64_t)1 << 32) /* positions are in units of 2^-32 samples */
#define TAPS_BEFORE \
    (BP_SINC_TAPS / 2 - 1) /* a position's taps start this many samples before its whole part */

static const float sinc[SINC_PHASES + 1][BP_SINC_TAPS] = SINC_TABLE;

static uint64_t as_position(double samples) { return bp_nearest(samples * (double)ONE); }

/* The row of the table just before `fraction`, and how far that is on the way to the next. */
static int sinc_row(uint32_t fraction, float *onward) {
    const uint64_t scaled = (uint64_t)fraction * SINC_PHASES;
    *onward = (float)(uint32_t)scaled / (float)ONE;
    return (int)(scaled / ONE);
}

static bool is_fast(const bp_history *history) { return history->step < ONE; }

void bp_history_init(bp_history *history, double fs_hz) {
    history->step = fs_hz > (double)BP_NET_FS_HZ ? as_position((double)BP_NET_FS_HZ / fs_hz) : ONE;
}

void bp_history_start_block(bp_history *history) {
    history->started = false;
    history->phase = 0;
    history->kept = is_fast(history) ? -TAPS_BEFORE : 0;
    memset(history->base, 0, sizeof history->base);
    memset(history->sum, 0, sizeof history->sum);
    memset(history->weight, 0, sizeof history->weight);
}

static void keep(bp_history *history, const float *values) {
    for (int channel = 0; channel < BP_CHANNELS; channel++) {
        history->samples[channel][history->next] = values[channel];
    }
    history->next = history->next + 1 < BP_LONGEST_FRAME ? history->next + 1 : 0;
    history->kept = bp_min(history->kept + 1, BP_LONGEST_FRAME);
}

/* Keeps the oldest of the sums, and opens a new one. */
static void finish_sum(bp_history *history) {
    float values[BP_CHANNELS];
    for (int channel = 0; channel < BP_CHANNELS; channel++) {
        float *sum = history->sum[channel];
        values[channel] = history->kept < 0 ? 0 : history->base[channel] + sum[0] / history->weight[0];
        for (int tap = 1; tap < BP_SINC_TAPS; tap++) sum[tap - 1] = sum[tap];
        sum[BP_SINC_TAPS - 1] = 0;
    }
    for (int tap = 1; tap < BP_SINC_TAPS; tap++) history->weight[tap - 1] = history->weight[tap];
    history->weight[BP_SINC_TAPS - 1] = 0;
    keep(history, values);
}

/* Sums are of differences from a recent sample, so that a small pulse on 24-bit counts keeps its digits. */
static void rebase(bp_history *history, const float *values) {
    for (int channel = 0; channel < BP_CHANNELS; channel++) {
        const float base = bp_all_valid(&values[channel], 1) ? values[channel] : 0;
        const float moved = base - history->base[channel];
        for (int tap = 0; tap < BP_SINC_TAPS; tap++) {
            history->sum[channel][tap] -= moved * history->weight[tap];
        }
        history->base[channel] = base;
    }
}

void bp_history_add(bp_history *history, const float *values) {
    if (!is_fast(history)) {
        keep(history, values);
        return;
    }
    const uint64_t position = history->started ? history->phase + history->step : 0;
    if (position >= ONE) finish_sum(history);
    if (position >= ONE || !history->started) rebase(history, values);
    history->phase = (uint32_t)position;
    history->started = true;

    float onward, change[BP_CHANNELS];
    const int row = sinc_row(history->phase, &onward);
    for (int channel = 0; channel < BP_CHANNELS; channel++) {
        change[channel] = values[channel] - history->base[channel];
    }
    for (int tap = 0; tap < BP_SINC_TAPS; tap++) {
        const float weight = sinc[row][tap] + onward * (sinc[row + 1][tap] - sinc[row][tap]);
        history->weight[tap] += weight;
        for (int channel = 0; channel < BP_CHANNELS; channel++) {
            history->sum[channel][tap] += weight * change[channel];
        }
    }
}

/* Finishes the sums up to the newest sample, with what they have. */
void bp_history_end_block(bp_history *history) {
    for (int i = 0; is_fast(history) && i <= TAPS_BEFORE; i++) finish_sum(history);
}

/* Copies `count` kept samples, less the first of them, and continues each end by turning it over. */
static void copy_padded(const bp_history *history, int channel, int first, int count, float *padded) {
    const float *ring = history->samples[channel];
    float *x = padded + TAPS_BEFORE;
    int at = (history->next - history->kept + first + BP_LONGEST_FRAME) % BP_LONGEST_FRAME;
    const float offset = ring[at];
    for (int i = 0; i < count; i++) {
        x[i] = ring[at] - offset;
        at = at + 1 < BP_LONGEST_FRAME ? at + 1 : 0;
    }
    for (int i = 1; i <= TAPS_BEFORE; i++) x[-i] = 2 * x[0] - x[i];
    for (int i = 1; i <= BP_SINC_TAPS - TAPS_BEFORE; i++) {
        x[count - 1 + i] = 2 * x[count - 1] - x[count - 1 - i];
    }
}

static void interpolate(const float *padded, uint64_t position, uint64_t step, float *out, int samples) {
    for (int i = 0; i < samples; i++, position += step) {
        const float *x = padded + position / ONE;
        if (position % ONE == 0) {
            out[i] = x[TAPS_BEFORE];
            continue;
        }
        float onward, before = 0, after = 0;
        const int row = sinc_row((uint32_t)position, &onward);
        for (int tap = 0; tap < BP_SINC_TAPS; tap++) {
            before += x[tap] * sinc[row][tap];
            after += x[tap] * sinc[row + 1][tap];
        }
        out[i] = before + onward * (after - before);
    }
}

/* Fills the workspace with `samples` of the frame that starts `back` samples of the sensor before the
 * newest. A channel with an invalid sample comes out flat.
 */
void bp_history_read(const bp_history *history, double fs_hz, uint32_t back, const bp_window *window,
                     int samples, bp_workspace *workspace) {
    const int unfinished = is_fast(history) && !window->ends_block ? TAPS_BEFORE + 1 : 0;

    /* Positions count from the oldest kept sample. */
    const uint64_t newest = (uint64_t)(history->kept + unfinished - 1) * ONE + history->phase;
    const uint64_t start = newest - back * history->step;
    const uint64_t end = start + (window->frame_length - 1) * history->step;
    const int first = (int)(start / ONE);
    const int count = bp_min((int)((end + ONE - 1) / ONE) + 1, history->kept) - first;
    const uint64_t step = is_fast(history) ? ONE : as_position(fs_hz / (double)BP_NET_FS_HZ);

    for (int channel = 0; channel < BP_CHANNELS; channel++) {
        float *frame = bp_channel(workspace, channel), *padded = workspace->shared.own.room.padded;
        copy_padded(history, channel, first, count, padded);
        interpolate(padded, start % ONE, step, frame, samples);
        if (!bp_all_valid(frame, samples)) memset(frame, 0, (size_t)samples * sizeof *frame);
    }
}
