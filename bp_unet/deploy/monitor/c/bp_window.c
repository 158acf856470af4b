/* From one window to its estimate: resample, judge, calibrate, measure, refuse or give out.
 * As bp_unet/inference/stream.py, engine.py and refusals.py.
 */
#include "bp_internal.h"

static bp_estimate blank_estimate(const bp_monitor *monitor, uint64_t start, uint64_t length) {
    bp_estimate estimate = {
        .start_s = (double)start / monitor->fs_hz,
        .end_s = (double)(start + length) / monitor->fs_hz,
    };
    estimate.sbp = estimate.sbp_low = estimate.sbp_high = NAN;
    estimate.dbp = estimate.dbp_low = estimate.dbp_high = NAN;
    estimate.map = estimate.map_low = estimate.map_high = NAN;
    estimate.hr = estimate.p_low = estimate.calibration_age_s = NAN;
    return estimate;
}

void bp_give_gap(bp_monitor *monitor, const bp_output *output, uint64_t start, uint64_t length) {
    bp_estimate estimate = blank_estimate(monitor, start, length);
    estimate.reason = BP_REASON_PPG_MISSING;
    bp_pairing_settle(&monitor->pairing, estimate.end_s);
    output->on_estimate(output->user, &estimate);
}

/* Reads the window's frame into the workspace, at the model's rate. */
static bp_frame read_frame(bp_monitor *monitor, bp_workspace *workspace, const bp_window *window) {
    const double ratio = (double)BP_NET_FS_HZ / monitor->fs_hz;
    bp_frame frame = {.workspace = workspace, .samples = BP_FRAME_SAMPLES};
    if (window->ends_block) frame.samples = (int)((window->frame_length - 1) * ratio) + 1;
    frame.first = (int)rint(window->lead * ratio);
    frame.scored = bp_min((int)rint((double)(window->lead + window->length) * ratio), frame.samples);
    frame.scored -= frame.first;

    const uint32_t back = window->lead + monitor->cutter.held - 1;
    bp_history_read(&monitor->history, monitor->fs_hz, back, window, frame.samples, workspace);
    return frame;
}

static bool lacks_ecg(const bp_frame *frame) {
    const float *ecg = frame->workspace->frame[BP_CHANNELS - 1];
    return BP_NET_ECG && bp_highest(ecg, frame->samples) == bp_lowest(ecg, frame->samples);
}

static bool within(float value, float low, float high) { return low <= value && value <= high; }

bp_reason bp_refusal(const bp_measured *measured) {
    const float sbp = measured->pressures[BP_SBP], dbp = measured->pressures[BP_DBP];
    const float map = measured->pressures[BP_MAP];
    if (!isfinite(sbp) || !isfinite(dbp) || !isfinite(map)) return BP_REASON_NO_ESTIMATE;
    if (measured->rate_mismatch) return BP_REASON_RATE_MISMATCH;
    const bool plausible = within(sbp, REFUSAL_PLAUSIBLE_SBP_LOW, REFUSAL_PLAUSIBLE_SBP_HIGH) &&
                           within(dbp, REFUSAL_PLAUSIBLE_DBP_LOW, REFUSAL_PLAUSIBLE_DBP_HIGH) &&
                           within(sbp - dbp, REFUSAL_PLAUSIBLE_PULSE_LOW, REFUSAL_PLAUSIBLE_PULSE_HIGH) &&
                           within(measured->hr, REFUSAL_PLAUSIBLE_HR_LOW, REFUSAL_PLAUSIBLE_HR_HIGH) &&
                           within(map, dbp, sbp);
    return plausible ? BP_REASON_NONE : BP_REASON_IMPLAUSIBLE;
}

static void fill_in(bp_estimate *estimate, const bp_measured *measured, const bp_pairing *pairing) {
    estimate->sbp = measured->pressures[BP_SBP];
    estimate->dbp = measured->pressures[BP_DBP];
    estimate->map = measured->pressures[BP_MAP];
    estimate->hr = measured->hr;
    if (pairing->anchor_count) {
        const bp_reading *newest = &pairing->anchors[pairing->anchor_count - 1];
        estimate->calibration_age_s = (float)(estimate->end_s - newest->time_s);
    }
    bp_assess_doubt(estimate, pairing);
}

/* Estimates a frame whose PPG is usable. */
static void run_model(bp_monitor *monitor, bp_frame *frame, bp_estimate *estimate) {
    bp_workspace *workspace = frame->workspace;
    float *ppg = workspace->frame[0];
    bp_filter(ppg, frame->samples, &workspace->scratch.filter);
    frame->own_rate = bp_measure_own_rate(ppg + frame->first, frame->scored, &workspace->scratch.analysis);
    bp_fill_out(workspace, frame->samples);

    const bp_measured measured = bp_calibrated_estimate(monitor, frame, estimate->start_s, estimate->end_s);
    estimate->reason = bp_refusal(&measured);
    if (estimate->reason) return;
    fill_in(estimate, &measured, &monitor->pairing);
    estimate->abp = frame->wave;
    estimate->abp_samples = frame->wave ? frame->scored : 0;
}

void bp_give_estimate(bp_monitor *monitor, const bp_output *output, const bp_window *window) {
    bp_workspace *workspace = output->workspace;
    bp_estimate estimate = blank_estimate(monitor, window->start, window->length);
    bp_frame frame = read_frame(monitor, workspace, window);
    frame.without_wave = output->without_wave;
    const float moved_g = bp_movement_g(&window->movement);

    estimate.reason =
        bp_ppg_reason(workspace->frame[0], frame.samples, moved_g, &workspace->scratch.analysis);
    if (!estimate.reason && lacks_ecg(&frame)) estimate.reason = BP_REASON_ECG_MISSING;
    if (estimate.reason) {
        bp_pairing_settle(&monitor->pairing, estimate.end_s);
    } else {
        run_model(monitor, &frame, &estimate);
    }
    output->on_estimate(output->user, &estimate);
}
