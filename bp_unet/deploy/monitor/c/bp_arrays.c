/* Rounding, and sums and extremes of arrays. `count` is at least 1. */
#include "bp_internal.h"

/* These two take less flash than the C library's rint and ceil. */
uint64_t bp_nearest(double x) {
    const uint64_t whole = (uint64_t)x;
    const double rest = x - (double)whole;
    return whole + (rest > 0.5 || (rest == 0.5 && whole % 2));
}

uint32_t bp_ceiling(double x) {
    const uint32_t whole = (uint32_t)x;
    return whole + (x > whole);
}

float bp_sum(const float *x, int count) {
    float sum = 0;
    for (int i = 0; i < count; i++) sum += x[i];
    return sum;
}

/* Four at a time, since most of the monitor's own work is here. */
float bp_dot(const float *a, const float *b, int count) {
    float sum = 0;
    for (; count >= 4; count -= 4, a += 4, b += 4)
        sum += a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
    for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

float bp_lowest(const float *x, int count) {
    float lowest = x[0];
    for (int i = 1; i < count; i++) lowest = bp_minf(lowest, x[i]);
    return lowest;
}

float bp_highest(const float *x, int count) {
    float highest = x[0];
    for (int i = 1; i < count; i++) highest = bp_maxf(highest, x[i]);
    return highest;
}

float bp_deviation(const float *x, int count) {
    const float mean = bp_sum(x, count) / (float)count;
    float squares = 0;
    for (int i = 0; i < count; i++) squares += (x[i] - mean) * (x[i] - mean);
    return sqrtf(squares / (float)count);
}

void bp_subtract_mean(float *x, int count) {
    const float mean = bp_sum(x, count) / (float)count;
    for (int i = 0; i < count; i++) x[i] -= mean;
}

/* An insertion sort, as the arrays are short. */
void bp_sort(float *x, int count) {
    for (int sorted = 1; sorted < count; sorted++) {
        const float value = x[sorted];
        int at = sorted;
        for (; at > 0 && x[at - 1] > value; at--) x[at] = x[at - 1];
        x[at] = value;
    }
}

float bp_median(float *x, int count) {
    bp_sort(x, count);
    return x[count / 2];
}

bool bp_all_valid(const float *x, int count) {
    for (int i = 0; i < count; i++) {
        if (!(fabsf(x[i]) < BP_LARGEST_VALUE)) return false;
    }
    return true;
}

int bp_mirrored(int index, int count) {
    if (count == 1) return 0;
    const int period = 2 * (count - 1);
    const int phase = (index < 0 ? -index : index) % period;
    return phase < count ? phase : period - phase;
}
