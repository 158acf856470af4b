/* The functions of bp_monitor.h: they check their arguments and hand on the work. */
#include "bp_internal.h"

#define SECONDS_A_DAY 86400.0
/* The 32-bit FNV-1a hash. */
#define HASH_PRIME 16777619u

bp_status bp_monitor_init(bp_monitor *monitor, double fs_hz, bp_polarity polarity) {
    memset(monitor, 0, sizeof *monitor); /* with a rate of 0, the other functions do nothing */
    if (!(fs_hz >= BP_MIN_FS_HZ && fs_hz <= BP_MAX_FS_HZ)) return BP_BAD_ARGUMENT;
    if (polarity != BP_UPRIGHT && polarity != BP_INVERTED) return BP_BAD_ARGUMENT;
    monitor->fs_hz = fs_hz;
    monitor->sign = polarity == BP_UPRIGHT ? 1.0f : -1.0f;
    for (int input = 0; input < BP_NET_PERSON; input++) monitor->person[input] = NAN;
    bp_cutter_init(&monitor->cutter, fs_hz);
    bp_history_init(&monitor->history, fs_hz);
    return BP_OK;
}

static bool is_running(const bp_monitor *monitor) { return monitor->cutter.hop > 0; }

void bp_monitor_push_with_ecg(bp_monitor *monitor, const bp_output *output, const float *ppg,
                              const float *ecg, const float *acc, size_t count) {
    if (!is_running(monitor)) return;
    for (size_t i = 0; i < count; i++) {
        const float values[2] = {monitor->sign * ppg[i], ecg ? ecg[i] : NAN};
        if (isfinite(ppg[i])) {
            bp_cutter_add(monitor, output, values, acc ? &acc[3 * i] : NULL);
        } else {
            bp_cutter_add_gap(monitor, output, 1);
        }
    }
}

void bp_monitor_push(bp_monitor *monitor, const bp_output *output, const float *ppg, const float *acc,
                     size_t count) {
    bp_monitor_push_with_ecg(monitor, output, ppg, NULL, acc, count);
}

bp_status bp_monitor_skip(bp_monitor *monitor, const bp_output *output, double seconds) {
    if (!is_running(monitor) || !(seconds >= 0 && seconds <= STREAM_MAX_DAYS * SECONDS_A_DAY)) {
        return BP_BAD_ARGUMENT;
    }
    const uint64_t samples = bp_nearest(seconds * monitor->fs_hz);
    if (samples) bp_cutter_add_gap(monitor, output, samples);
    return BP_OK;
}

void bp_monitor_close(bp_monitor *monitor, const bp_output *output) {
    if (is_running(monitor)) bp_cutter_close(monitor, output);
}

/* As data_prep/cuff.py. */
static bool is_possible(float sbp, float dbp, float map) {
    return sbp >= CUFF_LIMITS_MMHG_SBP_LOW && sbp <= CUFF_LIMITS_MMHG_SBP_HIGH &&
           dbp >= CUFF_LIMITS_MMHG_DBP_LOW && dbp <= CUFF_LIMITS_MMHG_DBP_HIGH &&
           sbp - dbp >= CUFF_MIN_PULSE_MMHG && !(map < dbp || map > sbp);
}

bp_status bp_monitor_add_reading(bp_monitor *monitor, double time_s, float sbp, float dbp, float map) {
    if (!is_running(monitor) || !isfinite(time_s)) return BP_BAD_ARGUMENT;
    if (!is_possible(sbp, dbp, map)) return BP_IMPOSSIBLE_READING;
    const bp_cutter *cutter = &monitor->cutter;
    if (time_s < (double)cutter->cursor / monitor->fs_hz - BP_LATE_S) return BP_READING_TOO_LATE;
    const double unseen_from_s = (double)(cutter->now - cutter->held) / monitor->fs_hz;
    return bp_pairing_add(&monitor->pairing, (bp_reading){time_s, sbp, dbp, map}, unseen_from_s);
}

uint32_t bp_monitor_readings_used(const bp_monitor *monitor) { return monitor->pairing.used; }

bp_status bp_monitor_set_person(bp_monitor *monitor, int input, float value) {
    if (input < 0 || input >= BP_NET_PERSON || isinf(value)) return BP_BAD_ARGUMENT;
    monitor->person[input] = value;
    return BP_OK;
}

double bp_monitor_time_s(const bp_monitor *monitor) {
    return is_running(monitor) ? (double)monitor->cutter.now / monitor->fs_hz : 0;
}

/* It starts from the model's id, because one model's features mean nothing to another. */
static uint32_t checksum(const bp_monitor *monitor) {
    const unsigned char *bytes = (const unsigned char *)monitor;
    uint32_t hash = BP_MODEL_ID;
    for (size_t i = sizeof monitor->seal; i < sizeof *monitor; i++) hash = (hash ^ bytes[i]) * HASH_PRIME;
    return hash;
}

void bp_monitor_seal(bp_monitor *monitor) { monitor->seal = checksum(monitor); }

bp_status bp_monitor_verify(const bp_monitor *monitor) {
    return is_running(monitor) && monitor->seal == checksum(monitor) ? BP_OK : BP_DAMAGED_STATE;
}

const char *bp_reason_name(bp_reason reason) {
    switch (reason) {
    case BP_REASON_NONE: return "";
    case BP_REASON_PPG_MISSING: return "ppg_missing";
    case BP_REASON_PPG_FLAT: return "ppg_flat";
    case BP_REASON_PPG_DRIFT: return "ppg_drift";
    case BP_REASON_PPG_CLIPPED: return "ppg_clipped";
    case BP_REASON_PPG_MOTION: return "ppg_motion";
    case BP_REASON_PPG_NOISY: return "ppg_noisy";
    case BP_REASON_PPG_WEAK: return "ppg_weak";
    case BP_REASON_PPG_INVERTED: return "ppg_inverted";
    case BP_REASON_ECG_MISSING: return "ecg_missing";
    case BP_REASON_NO_ESTIMATE: return "no_estimate";
    case BP_REASON_RATE_MISMATCH: return "rate_mismatch";
    case BP_REASON_IMPLAUSIBLE: return "implausible";
    }
    return "unknown";
}
