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

/* Where the window lies in its frame, at the model's rate. */
static bp_frame lay_out_frame(const bp_monitor *monitor, const bp_output *output, const bp_window *window) {
    const double ratio = (double)BP_NET_FS_HZ / monitor->fs_hz;
    bp_frame frame = {.workspace = output->workspace, .window = window, .without_wave = output->without_wave};
    frame.samples = window->ends_block ? (int)((window->frame_length - 1) * ratio) + 1 : BP_FRAME_SAMPLES;
    frame.first = (int)bp_nearest(window->lead * ratio);
    const int end = (int)bp_nearest((double)(window->lead + window->length) * ratio);
    frame.scored = bp_min(end, frame.samples) - frame.first;
    return frame;
}

static void read_frame(const bp_monitor *monitor, const bp_frame *frame) {
    const uint32_t back = frame->window->lead + monitor->cutter.held - 1;
    bp_history_read(&monitor->history, monitor->fs_hz, back, frame->window, frame->samples, frame->workspace);
}

/* Turns the frame as read into the network's input. */
static void filter_and_fill_out(const bp_frame *frame) {
    bp_own_work *own = &frame->workspace->shared.own;
    bp_filter(own->ppg, frame->samples, &own->room.filter);
    bp_fill_out(frame->workspace, frame->samples);
}

/* A network overwrites its input. Making that again costs less than the RAM to keep it. */
void bp_restore_frame(const bp_monitor *monitor, const bp_frame *frame) {
    read_frame(monitor, frame);
    filter_and_fill_out(frame);
}

static bool lacks_ecg(const bp_frame *frame) {
    const float *ecg = frame->workspace->ecg;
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
    bp_own_work *own = &frame->workspace->shared.own;
    filter_and_fill_out(frame);
    frame->own_rate = bp_measure_own_rate(own->ppg + frame->first, frame->scored, &own->room.analysis);

    const bp_measured measured = bp_calibrated_estimate(monitor, frame, estimate->start_s, estimate->end_s);
    estimate->reason = bp_refusal(&measured);
    if (estimate->reason) return;
    fill_in(estimate, &measured, &monitor->pairing);
    estimate->abp = frame->wave;
    estimate->abp_samples = frame->wave ? frame->scored : 0;
}

void bp_give_estimate(bp_monitor *monitor, const bp_output *output, const bp_window *window) {
    bp_own_work *own = &output->workspace->shared.own;
    bp_estimate estimate = blank_estimate(monitor, window->start, window->length);
    bp_frame frame = lay_out_frame(monitor, output, window);
    read_frame(monitor, &frame);

    const float moved_g = bp_movement_g(&window->movement);
    estimate.reason = bp_ppg_reason(own->ppg, frame.samples, moved_g, &own->room.analysis);
    if (!estimate.reason && lacks_ecg(&frame)) estimate.reason = BP_REASON_ECG_MISSING;
    if (estimate.reason) {
        bp_pairing_settle(&monitor->pairing, estimate.end_s);
    } else {
        run_model(monitor, &frame, &estimate);
    }
    output->on_estimate(output->user, &estimate);
}
