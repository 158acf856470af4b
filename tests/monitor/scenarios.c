/* Drives the monitor as firmware might, well and badly. The argument names a scenario; a failure aborts. */
#include <assert.h>
#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "bp_monitor.h"

#define MOST_ROWS 4096
#define FS_HZ 200
#define SAMPLES (60 * FS_HZ)

typedef struct {
    bp_estimate rows[MOST_ROWS];
    int count, answered;
} row_log;

static bp_workspace workspace;
static bp_monitor first, second;
static row_log first_log, second_log;
static float ppg[SAMPLES], ecg[SAMPLES], acc[3 * SAMPLES];
static uint32_t seed = 1;

static uint32_t below(uint32_t limit) {
    seed = seed * 1664525u + 1013904223u;
    return (seed >> 8) % limit;
}

/* Windows follow each other without a hole, and an estimate is either whole or absent. */
static void record(void *user, const bp_estimate *estimate) {
    row_log *to = user;
    assert(to->count < MOST_ROWS && estimate->end_s > estimate->start_s);
    assert(estimate->start_s == (to->count ? to->rows[to->count - 1].end_s : 0));
    if (estimate->reason) {
        assert(isnan(estimate->sbp) && isnan(estimate->hr) && isnan(estimate->p_low) && !estimate->abp);
    } else {
        assert(estimate->dbp <= estimate->map && estimate->map <= estimate->sbp && estimate->abp_samples > 0);
        for (int i = 0; i < estimate->abp_samples; i++) assert(isfinite(estimate->abp[i]));
        to->answered++;
    }
    to->rows[to->count++] = *estimate;
}

static const bp_output to_first = {&workspace, record, &first_log, false};
static const bp_output to_second = {&workspace, record, &second_log, false};

/* 75 beats a minute, on 24-bit counts. */
static float pulse_at(double time_s) {
    const float phase = (float)fmod(time_s, 0.8);
    return 16000000.0f + roundf(60000.0f * phase * phase * expf(-phase / 0.08f) / 0.08f);
}

static void start_both(void) {
    for (int i = 0; i < SAMPLES; i++) ppg[i] = pulse_at((double)i / FS_HZ);
    assert(!bp_monitor_init(&first, FS_HZ, BP_UPRIGHT) && !bp_monitor_init(&second, FS_HZ, BP_UPRIGHT));
}

static void assert_same_pressures(const bp_estimate *a, const bp_estimate *b, int count) {
    for (int i = 0; i < count; i++) {
        assert(a[i].reason == b[i].reason);
        assert(a[i].reason || (a[i].sbp == b[i].sbp && a[i].dbp == b[i].dbp && a[i].hr == b[i].hr));
    }
}

/* The second monitor gets random chunks and is reset between them, while a third shares its workspace. */
static void chunks_and_resets(void) {
    static bp_monitor stored, other;
    static row_log other_log;
    const bp_output to_other = {&workspace, record, &other_log, false};
    start_both();
    ppg[5000] = NAN;
    assert(!bp_monitor_init(&other, 64, BP_INVERTED));
    assert(!bp_monitor_add_reading(&first, 20, 140, 90, NAN) &&
           !bp_monitor_add_reading(&second, 20, 140, 90, NAN));
    bp_monitor_push(&first, &to_first, ppg, NULL, SAMPLES);

    for (uint32_t at = 0, count; at < SAMPLES; at += count) {
        count = below(SAMPLES - at < 400 ? SAMPLES - at + 1 : 400);
        bp_monitor_push(&second, &to_second, ppg + at, NULL, count);
        bp_monitor_seal(&second);
        memcpy(&stored, &second, sizeof stored);
        memset(&second, 0xFF, sizeof second);
        memset(&workspace, 0xFF, sizeof workspace);
        bp_monitor_push(&other, &to_other, ppg + at, NULL, count);
        memcpy(&second, &stored, sizeof stored);
        assert(bp_monitor_verify(&second) == BP_OK);
    }
    assert(first_log.answered >= 6 && first_log.count == second_log.count);
    assert_same_pressures(first_log.rows, second_log.rows, first_log.count);
    assert(fabsf(first_log.rows[0].hr - 75) < 0.2f && bp_monitor_readings_used(&second) == 1);

    ((unsigned char *)&second)[sizeof second / 2] ^= 1;
    assert(bp_monitor_verify(&second) == BP_DAMAGED_STATE);
    memset(&second, 0, sizeof second);
    assert(bp_monitor_verify(&second) == BP_DAMAGED_STATE);
}

static void past_32_bits(void) {
    const double skipped_s = 21474820; /* 3,296 samples short of 2^32 */
    start_both();
    for (int quarter = 0; quarter < 4; quarter++) {
        assert(!bp_monitor_skip(&second, &to_second, skipped_s / 4));
    }
    assert(!bp_monitor_add_reading(&first, 20, 140, 90, NAN));
    assert(!bp_monitor_add_reading(&second, skipped_s + 20, 140, 90, NAN));
    bp_monitor_push(&first, &to_first, ppg, NULL, SAMPLES);
    bp_monitor_push(&second, &to_second, ppg, NULL, SAMPLES);
    assert(first_log.answered == 7 && second_log.answered == 7);
    assert(bp_monitor_time_s(&second) == skipped_s + 60);
    assert_same_pressures(first_log.rows, second_log.rows + second_log.count - 7, 7);
}

static void bad_arguments(void) {
    const float impossible[][3] = {{80, 120, NAN},  {16, 10, NAN},  {NAN, 80, NAN},       {INFINITY, 80, NAN},
                                   {120, 118, NAN}, {120, 80, 130}, {120, 80, -INFINITY}, {120, -80, NAN}};
    const double bad_rates[] = {0, -125, 9.9, 1e9, NAN, INFINITY};
    start_both();
    for (int i = 0; i < 6; i++) {
        assert(bp_monitor_init(&second, bad_rates[i], BP_UPRIGHT) == BP_BAD_ARGUMENT);
        bp_monitor_push(&second, &to_second, ppg, NULL, SAMPLES);
        bp_monitor_close(&second, &to_second);
        assert(second_log.count == 0 && bp_monitor_skip(&second, &to_second, 1) == BP_BAD_ARGUMENT);
    }
    for (int i = 0; i < 8; i++) {
        const float *r = impossible[i];
        assert(bp_monitor_add_reading(&first, 1, r[0], r[1], r[2]) == BP_IMPOSSIBLE_READING);
    }
    assert(bp_monitor_add_reading(&first, NAN, 120, 80, NAN) == BP_BAD_ARGUMENT);
    assert(bp_monitor_skip(&first, &to_first, -1) && bp_monitor_skip(&first, &to_first, NAN));
    assert(bp_monitor_skip(&first, &to_first, 1e300) && bp_monitor_set_person(&first, BP_NET_PERSON, 1));

    for (int minute = 0; minute < 3; minute++) bp_monitor_push(&first, &to_first, ppg, NULL, SAMPLES);
    assert(bp_monitor_add_reading(&first, 30, 120, 80, NAN) == BP_READING_TOO_LATE);
    assert(bp_monitor_add_reading(&first, 120, 120, 80, NAN) == BP_OK);
    bp_monitor_close(&first, &to_first);
    assert(first_log.rows[first_log.count - 1].calibration_age_s == 60);
    for (int i = 0; i < BP_WAITING_READINGS; i++) assert(!bp_monitor_add_reading(&first, 1e6, 120, 80, NAN));
    assert(bp_monitor_add_reading(&first, 1e6, 120, 80, NAN) == BP_TOO_MANY_READINGS);
}

static float wild(void) {
    const float values[] = {NAN, INFINITY, -INFINITY, FLT_MAX, -FLT_MAX, 1e-42f, 0, 16777215, 9e14f, -1e20f};
    return values[below(sizeof values / sizeof values[0])];
}

/* A pulse, noise or a level line, at any size, with wild values strewn in. */
static void fill_at_random(uint32_t count, double fs_hz) {
    const uint32_t kind = below(5), rarity = below(3) ? 1000000 : 1 + below(3000);
    const float gains[] = {1, 1, 1, 1e-30f, 1e11f, 1e30f}, gain = gains[below(6)];
    const double time_s = bp_monitor_time_s(&first);
    for (uint32_t i = 0; i < count; i++) {
        const float value = kind == 0 ? (float)below(1 << 24) : kind == 1 ? 7 : pulse_at(time_s + i / fs_hz);
        ppg[i] = below(rarity) ? gain * value : wild();
        ecg[i] = below(rarity) ? (float)below(100) / 100 : wild();
        for (int axis = 0; axis < 3; axis++) acc[3 * i + axis] = below(rarity) ? 0.5f : wild();
    }
}

static void random_use(void) {
    const double rates[] = {10, 10.3, 25, 54.7502, 124.999, 125, 125.001, 128, 333.3, 1000};
    int answered = 0;
    for (int which = 0; which < 10; which++) {
        const double fs_hz = rates[which];
        first_log.count = first_log.answered = 0;
        assert(!bp_monitor_init(&first, fs_hz, BP_UPRIGHT));
        for (int step = 0; step < 40; step++) {
            const uint32_t count = below((uint32_t)(12 * fs_hz));
            fill_at_random(count, fs_hz);
            bp_monitor_push_with_ecg(&first, &to_first, ppg, ecg, below(2) ? acc : NULL, count);
            const double time_s = bp_monitor_time_s(&first) + 50 - below(150);
            bp_monitor_add_reading(&first, time_s, (float)below(320), below(9) ? (float)below(150) : wild(),
                                   NAN);
            if (!below(3)) bp_monitor_skip(&first, &to_first, below(3000) / 100.0);
            if (!below(20)) bp_monitor_close(&first, &to_first);
        }
        bp_monitor_close(&first, &to_first);
        assert(first_log.rows[first_log.count - 1].end_s == bp_monitor_time_s(&first));
        answered += first_log.answered;
    }
    assert(answered > 10);
}

int main(int argc, char **argv) {
    assert(argc == 3);
    seed = (uint32_t)atoi(argv[2]);
    if (!strcmp(argv[1], "chunks_and_resets")) chunks_and_resets();
    else if (!strcmp(argv[1], "past_32_bits")) past_32_bits();
    else if (!strcmp(argv[1], "bad_arguments")) bad_arguments();
    else if (!strcmp(argv[1], "random_use")) random_use();
    else return 1;
    return 0;
}
