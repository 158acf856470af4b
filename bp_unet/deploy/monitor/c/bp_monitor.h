/* A blood-pressure monitor: PPG and cuff readings in, checked estimates out, as `bp-unet predict` gives them.
 * Research software, not a medical device. bp_model.h says which model it holds, and what that is good for.
 *
 * Nothing is allocated and nothing is global. Each sensor has a bp_monitor, which holds no pointer and so
 * can be stored and copied. The bp_workspace holds nothing between calls, so monitors that never run at the
 * same time can share one. Compile without -ffast-math: NaN marks what is missing.
 */
#ifndef BP_MONITOR_H
#define BP_MONITOR_H

#include <math.h>
#include <stddef.h>

#include "bp_state.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    BP_OK,
    BP_BAD_ARGUMENT,       /* a rate, a time or a length that is out of range */
    BP_IMPOSSIBLE_READING, /* no cuff could have read this: check the order and the unit */
    BP_READING_TOO_LATE,   /* its PPG is forgotten: see BP_LATE_S */
    BP_TOO_MANY_READINGS,  /* BP_WAITING_READINGS are still waiting for their PPG */
    BP_DAMAGED_STATE       /* not sealed, changed since, or sealed by another build */
} bp_status;

typedef enum {
    BP_UPRIGHT, /* rises with each pulse, as a bedside monitor shows it */
    BP_INVERTED /* falls with each pulse, as raw light does */
} bp_polarity;

/* Why a window has no estimate. bp_reason_name gives the word that pressure.csv uses. */
typedef enum {
    BP_REASON_NONE,
    BP_REASON_PPG_MISSING,
    BP_REASON_PPG_FLAT,
    BP_REASON_PPG_DRIFT,
    BP_REASON_PPG_CLIPPED,
    BP_REASON_PPG_MOTION,
    BP_REASON_PPG_NOISY,
    BP_REASON_PPG_WEAK,
    BP_REASON_PPG_INVERTED,
    BP_REASON_ECG_MISSING,
    BP_REASON_NO_ESTIMATE,
    BP_REASON_RATE_MISMATCH,
    BP_REASON_IMPLAUSIBLE
} bp_reason;

/* One window, as a row of pressure.csv. Pressures are in mmHg. Every float is NaN if there is a reason. */
typedef struct {
    double start_s, end_s;
    bp_reason reason;
    float sbp, dbp, map;
    float hr; /* beats a minute */
    /* The 90 % intervals, and the probability that MAP is under 65 mmHg. NaN if the model stores none. */
    float sbp_low, sbp_high, dbp_low, dbp_high, map_low, map_high;
    float p_low;
    float calibration_age_s; /* since the newest cuff reading; NaN before the first */
    const float *abp;        /* the wave at BP_NET_FS_HZ, valid until the callback returns; or NULL */
    int abp_samples;
} bp_estimate;

/* Where estimates go. `on_estimate` is called once a window, in order. It must not call the monitor. */
typedef struct {
    bp_workspace *workspace;
    void (*on_estimate)(void *user, const bp_estimate *estimate);
    void *user;
    bool without_wave; /* lets a calibrated network skip drawing `abp`, where it can do without */
} bp_output;

/* Starts the clock at 0 s. `fs_hz` is the sensor's true rate, from BP_MIN_FS_HZ to BP_MAX_FS_HZ. */
bp_status bp_monitor_init(bp_monitor *monitor, double fs_hz, bp_polarity polarity);

/* Adds `count` samples of PPG in any unit, NaN where invalid. `acc` is x, y and z in g for each of them,
 * or NULL. A call that completes a window runs the network, so do not call it from an interrupt.
 */
void bp_monitor_push(bp_monitor *monitor, const bp_output *output, const float *ppg, const float *acc,
                     size_t count);

/* The same, for a model that takes an ECG too (BP_NET_ECG). Other models do not read it. */
void bp_monitor_push_with_ecg(bp_monitor *monitor, const bp_output *output, const float *ppg,
                              const float *ecg, const float *acc, size_t count);

/* Marks a gap, such as the time that the sensor or the device was off. */
bp_status bp_monitor_skip(bp_monitor *monitor, const bp_output *output, double seconds);

/* Gives out the windows that are held back. Samples pushed afterwards start a new window. */
void bp_monitor_close(bp_monitor *monitor, const bp_output *output);

/* Adds a cuff reading in mmHg; `map` is NAN unless the cuff measured it. It calibrates the windows still to
 * come that end after `time_s`, if there is usable PPG near that time: bp_monitor_readings_used tells.
 */
bp_status bp_monitor_add_reading(bp_monitor *monitor, double time_s, float sbp, float dbp, float map);
uint32_t bp_monitor_readings_used(const bp_monitor *monitor);

/* For a model that takes the person: `input` is one of BP_PERSON_* in bp_model.h. Unknown until set. */
bp_status bp_monitor_set_person(bp_monitor *monitor, int input, float value);

/* How much has been pushed or skipped. */
double bp_monitor_time_s(const bp_monitor *monitor);

/* To outlast a reset: seal the monitor and store its bytes. Afterwards load them, verify them, and skip
 * the time that has passed. A monitor that fails to verify must be initialised again.
 */
void bp_monitor_seal(bp_monitor *monitor);
bp_status bp_monitor_verify(const bp_monitor *monitor);

const char *bp_reason_name(bp_reason reason);

#ifdef __cplusplus
}
#endif

#endif
