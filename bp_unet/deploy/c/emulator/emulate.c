/* Runs the monitor on an emulated Cortex-M4, checks its answers against Python's, and prints what it costs.
 *
 * The signal is simulated, and comes in small chunks with the acceleration of a wrist at rest. The first
 * windows have no cuff reading, the next five have one each, and the rest are the ones that are counted.
 * The Makefile gives FLASH_BYTES and STATIC_RAM_BYTES, from a program that holds the monitor alone.
 */
#include <stdio.h>

#include "board.h"
#include "bp_monitor.h"
#include "emulate_vectors.h"

#define CHUNK_SAMPLES 20

typedef struct {
    bp_estimate estimates[TEST_WINDOWS];
    uint32_t instructions[TEST_WINDOWS]; /* the meter when each window came out */
    int windows;
    uint32_t stack_bytes;
} trial;

static bp_monitor monitor;
static bp_workspace workspace;
static float at_rest[CHUNK_SAMPLES][3];

static void keep(void *user, const bp_estimate *estimate) {
    trial *found = user;
    if (found->windows < TEST_WINDOWS) {
        found->instructions[found->windows] = board_instructions();
        found->estimates[found->windows] = *estimate;
    }
    found->windows++;
}

static void run(trial *found, bool without_wave) {
    const bp_output output = {
        .workspace = &workspace, .on_estimate = keep, .user = found, .without_wave = without_wave};
    int readings = 0;
    board_mark_stack();
    bp_monitor_init(&monitor, TEST_FS_HZ, BP_UPRIGHT);
    for (int at = 0; at < TEST_SAMPLES; at += CHUNK_SAMPLES) {
        const int count = TEST_SAMPLES - at < CHUNK_SAMPLES ? TEST_SAMPLES - at : CHUNK_SAMPLES;
        if (readings < TEST_READINGS && at >= test_cuff[readings][0] * (float)TEST_FS_HZ) {
            const float *reading = test_cuff[readings++];
            bp_monitor_add_reading(&monitor, (double)reading[0], reading[1], reading[2], NAN);
        }
        bp_monitor_push_with_ecg(&monitor, &output, test_ppg + at, TEST_ECG(at), *at_rest, (size_t)count);
    }
    found->stack_bytes = board_stack_bytes();
}

/* The mean absolute difference from Python in SBP, DBP or MAP, whichever is largest. NaN if they differ in
 * their windows or in which of them they answer. */
static float difference_mmhg(const trial *found) {
    float sums[3] = {0}, answered = 0;
    if (found->windows != TEST_WINDOWS) {
        return NAN;
    }
    for (int window = 0; window < TEST_WINDOWS; window++) {
        const bp_estimate *estimate = &found->estimates[window];
        const float pressures[3] = {estimate->sbp, estimate->dbp, estimate->map};
        if ((estimate->reason != BP_REASON_NONE) != (isnan(test_pressures[window][0]) != 0)) {
            return NAN;
        }
        if (estimate->reason == BP_REASON_NONE) {
            answered++;
            for (int at = 0; at < 3; at++) {
                sums[at] += fabsf(pressures[at] - test_pressures[window][at]);
            }
        }
    }
    return fmaxf(sums[0], fmaxf(sums[1], sums[2])) / fmaxf(answered, 1);
}

/* The mean over the windows from `first` to `last`, each counted from the estimate before it. */
static unsigned long instructions(const trial *found, int first, int last) {
    return (found->instructions[last] - found->instructions[first - 1]) / (uint32_t)(last - first + 1);
}

static void print_costs(const trial *found) {
    const unsigned long state = sizeof monitor, work = sizeof workspace, stack = found->stack_bytes;
    unsigned long worst = 0;
    for (int window = 1; window < TEST_WINDOWS; window++) {
        worst = instructions(found, window, window) > worst ? instructions(found, window, window) : worst;
    }
    printf("instructions_per_window %lu\n", instructions(found, TEST_FIRST_COUNTED, TEST_WINDOWS - 1));
    printf("ram_bytes %lu\n", state + work + stack + STATIC_RAM_BYTES);
    printf("flash_bytes %lu\n", (unsigned long)FLASH_BYTES);
    printf("instructions_before_a_reading %lu\n", instructions(found, 1, TEST_WINDOWS_WITHOUT_CUFF - 1));
    printf("instructions_at_most %lu\n", worst);
    printf("state_bytes %lu\nworkspace_bytes %lu\nstack_bytes %lu\n", state, work, stack);
}

int main(void) {
    static trial with_wave, without_wave;
    float difference;
    for (int sample = 0; sample < CHUNK_SAMPLES; sample++) {
        at_rest[sample][2] = 1;
    }
    run(&with_wave, false);
    difference = difference_mmhg(&with_wave);
    if (isnan(difference)) {
        puts("FAILED: the monitor and Python do not answer the same windows");
        return 1;
    }
    if (difference > TEST_TOLERANCE_MMHG) {
        printf("FAILED: the pressures are %.2f mmHg from Python's on average\n", (double)difference);
        return 1;
    }
    print_costs(&with_wave);
    if (BP_NET_PRESSURES == 3) {
        run(&without_wave, true);
        printf("instructions_without_wave %lu\n",
               instructions(&without_wave, TEST_FIRST_COUNTED, TEST_WINDOWS - 1));
    }
    printf("passed: on %d simulated windows, %d of them answered, the pressures are %.2f mmHg from Python's.\n",
           TEST_WINDOWS, TEST_ANSWERED, (double)difference);
    puts("These are an emulator's instructions, not a device's cycles.");
    return 0;
}
