/* Running the network on a usable frame, calibrated by the cuff readings so far.
 * As bp_unet/inference/calibration. A calibrated network takes the readings as inputs; a plain one is moved
 * by its error at the newest. A model with both runs the plain one until the first reading.
 */
#include "bp_internal.h"

/* Runs `network` over the frame, and measures the window within it. */
static bp_measured run(bp_network *network, void *context, bool map_by_formula, bp_monitor *monitor,
                       bp_frame *frame) {
    bp_workspace *workspace = frame->workspace;
    frame->wave = bp_cover(network, context, frame->samples, workspace, &monitor->history) + frame->first;
    return bp_checked_pressures(frame->wave, frame->scored, &frame->own_rate, map_by_formula,
                                &workspace->shared.own.room.analysis.beats);
}

#if BP_NET_PLAIN
static void plain_network(void *person, const float *ecg, float *scratch) {
    bp_net_plain(scratch, ecg, person, scratch, scratch);
}

static bp_measured run_plain(bp_monitor *monitor, bp_frame *frame) {
    return run(plain_network, monitor->person, PLAIN_MAP_BY_FORMULA, monitor, frame);
}
#endif

#if BP_NET_READINGS
typedef struct {
    const float *person;
    bool draws_wave;
    float cuff_features[BP_NET_READINGS][BP_NET_FEATURES];
    float cuff[BP_NET_READINGS][3];           /* SBP, DBP and age in seconds */
    float *features, pressures[BP_PRESSURES]; /* out: those of the last window that was run */
} calibrated_inputs;

static void calibrated_network(void *context, const float *ecg, float *scratch) {
    calibrated_inputs *inputs = context;
    (void)ecg;
    bp_net_calibrated(scratch, inputs->cuff_features[0], inputs->cuff[0], inputs->person, inputs->features,
                      inputs->pressures, inputs->draws_wave ? scratch : NULL, scratch);
}

/* The features of the frame's last window. The frame is left as it was. */
static void encode(const bp_monitor *monitor, const bp_frame *frame, float *features) {
    float *scratch = frame->workspace->shared.network;
    const float *last_window = bp_channel(frame->workspace, 0) + bp_max(0, frame->samples - BP_NET_SAMPLES);
    memmove(scratch, last_window, BP_NET_SAMPLES * sizeof *scratch);
    bp_net_calibrated(scratch, NULL, NULL, monitor->person, features, NULL, NULL, scratch);
    bp_restore_frame(monitor, frame);
}

/* The newest reading comes first. Slots without a reading repeat the newest, and are marked by their age. */
static void fill_slots(calibrated_inputs *inputs, const bp_pairing *pairing, double end_s) {
    static const float unused_slot[3] = NETWORK_UNUSED_SLOT;
    const int count = pairing->anchor_count;
    for (int slot = 0; slot < BP_NET_READINGS; slot++) {
        const int which = bp_max(0, slot < count ? count - 1 - slot : count - 1);
        const bp_reading *reading = &pairing->anchors[which];
        memcpy(inputs->cuff_features[slot], pairing->anchor_values[which],
               sizeof inputs->cuff_features[slot]);
        inputs->cuff[slot][0] = count ? reading->sbp : unused_slot[0];
        inputs->cuff[slot][1] = count ? reading->dbp : unused_slot[1];
        inputs->cuff[slot][2] = slot < count ? (float)(end_s - reading->time_s) : unused_slot[2];
    }
}

/* Without the wave, the pressures are the network's own numbers and the heart rate is the PPG's. */
static bp_measured run_calibrated(calibrated_inputs *inputs, bp_monitor *monitor, bp_frame *frame) {
    const bool gives_map = BP_NET_PRESSURES == BP_PRESSURES && !CALIBRATED_MAP_BY_FORMULA;
    inputs->draws_wave = !frame->without_wave || !gives_map || frame->samples > BP_NET_SAMPLES;
    if (inputs->draws_wave) return run(calibrated_network, inputs, CALIBRATED_MAP_BY_FORMULA, monitor, frame);

    bp_own_work *own = &frame->workspace->shared.own;
    bp_measured measured = bp_checked_pressures(own->ppg + frame->first, frame->scored, &frame->own_rate,
                                                false, &own->room.analysis.beats);
    calibrated_network(inputs, NULL, frame->workspace->shared.network);
    memcpy(measured.pressures, inputs->pressures, sizeof measured.pressures);
    return measured;
}

bp_measured bp_calibrated_estimate(bp_monitor *monitor, bp_frame *frame, double start_s, double end_s) {
    bp_pairing *pairing = &monitor->pairing;
    float features[BP_NET_FEATURES];

    /* Most windows get their features from the run that estimates them, and are encoded only once. */
    const bool encode_first = bp_pairing_is_due(pairing, end_s) || (BP_NET_PLAIN && !pairing->anchor_count);
    if (encode_first) {
        encode(monitor, frame, features);
        bp_pairing_see(pairing, start_s, end_s, features);
        bp_pairing_settle(pairing, end_s);
    }
#if BP_NET_PLAIN
    if (!pairing->anchor_count) return run_plain(monitor, frame);
#endif
    calibrated_inputs inputs = {.person = monitor->person, .features = features};
    fill_slots(&inputs, pairing, end_s);
    const bp_measured measured = run_calibrated(&inputs, monitor, frame);
    if (!encode_first) bp_pairing_see(pairing, start_s, end_s, features);
    return measured;
}

#else
/* Moves SBP and DBP each by the model's error at the reading, and MAP and the wave along with them. */
static void add_offsets(bp_measured *measured, bp_frame *frame, const bp_reading *reading,
                        const float *seen) {
    const float sbp = measured->pressures[BP_SBP], dbp = measured->pressures[BP_DBP];
    const float sbp_offset = reading->sbp - seen[BP_SBP], dbp_offset = reading->dbp - seen[BP_DBP];
    const float gain = 1 + (sbp_offset - dbp_offset) / (sbp - dbp);
    const float shift = dbp + dbp_offset - gain * dbp;
    for (int i = 0; i < BP_PRESSURES; i++) measured->pressures[i] = gain * measured->pressures[i] + shift;
    for (int i = 0; i < frame->scored; i++) frame->wave[i] = gain * frame->wave[i] + shift;
}

bp_measured bp_calibrated_estimate(bp_monitor *monitor, bp_frame *frame, double start_s, double end_s) {
    bp_pairing *pairing = &monitor->pairing;
    bp_measured measured = run_plain(monitor, frame);
    if (!bp_refusal(&measured)) bp_pairing_see(pairing, start_s, end_s, measured.pressures);
    bp_pairing_settle(pairing, end_s);
    if (pairing->anchor_count) add_offsets(&measured, frame, &pairing->anchors[0], pairing->anchor_values[0]);
    return measured;
}
#endif
