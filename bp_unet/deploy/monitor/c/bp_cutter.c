/* Cutting the signal into windows, a sample at a time. As bp_unet/inference/cutter.py.
 *
 * Windows follow each other from the start of each block of valid PPG, and of each gap. A window is given
 * out once `tail` samples have come after it, so the end of a block never leaves a sliver: the last window
 * takes what is left, and its frame reaches back instead of ahead. Valid signal shorter than `shortest`
 * counts as part of the gap around it.
 */
#include "bp_internal.h"

void bp_cutter_init(bp_cutter *cutter, double fs_hz) {
    const double ratio = (double)BP_NET_FS_HZ / fs_hz;
    cutter->frame = bp_ceiling((BP_FRAME_SAMPLES - 1) / ratio) + 1;
    cutter->hop = cutter->frame - (uint32_t)bp_nearest((double)FRAMES_OVERLAP_S * fs_hz);
    cutter->tail = bp_ceiling((double)STREAM_TAIL_S * fs_hz);
    cutter->shortest = bp_ceiling((double)STREAM_SHORTEST_S * fs_hz);
    cutter->long_gap = bp_ceiling((double)STREAM_LONG_GAP_S * fs_hz);
}

static void give_gap(bp_monitor *monitor, const bp_output *output, uint64_t length) {
    bp_give_gap(monitor, output, monitor->cutter.cursor, length);
    monitor->cutter.cursor += length;
}

/* What a gap lasts beyond `long_gap` becomes one window, when it ends. */
static void cut_gap(bp_monitor *monitor, const bp_output *output, uint64_t stop) {
    const bp_cutter *cutter = &monitor->cutter;
    while (stop - cutter->cursor >= cutter->hop + cutter->tail &&
           cutter->cursor - cutter->since < cutter->long_gap) {
        give_gap(monitor, output, cutter->hop);
    }
}

static void end_gap(bp_monitor *monitor, const bp_output *output, uint64_t stop) {
    bp_cutter *cutter = &monitor->cutter;
    cut_gap(monitor, output, stop);
    if (stop > cutter->cursor) give_gap(monitor, output, stop - cutter->cursor);
    cutter->since = stop;
}

static void cut_window(bp_monitor *monitor, const bp_output *output) {
    bp_cutter *cutter = &monitor->cutter;
    const bp_window window = {
        .start = cutter->cursor,
        .length = cutter->hop,
        .frame_length = cutter->frame,
        .movement = bp_movement_joined(monitor->in_window, monitor->in_overhang),
    };
    bp_give_estimate(monitor, output, &window);
    cutter->cursor += cutter->hop;
    cutter->held -= cutter->hop;
    monitor->in_window = bp_movement_joined(monitor->in_overhang, monitor->after_frame);
    monitor->in_overhang = monitor->after_frame = (bp_movement){0};
}

static void end_block(bp_monitor *monitor, const bp_output *output) {
    bp_cutter *cutter = &monitor->cutter;
    const uint64_t before = cutter->cursor - cutter->since;
    const uint32_t lacking = cutter->held < cutter->frame ? cutter->frame - cutter->held : 0;
    const uint32_t lead = before < lacking ? (uint32_t)before : lacking;
    const bp_movement after_window = bp_movement_joined(monitor->in_overhang, monitor->after_frame);
    const bp_window window = {
        .start = cutter->cursor,
        .length = cutter->held,
        .frame_length = lead + cutter->held,
        .lead = lead,
        .ends_block = true,
        .movement = bp_movement_joined(monitor->in_window, after_window), /* none is kept of the lead */
    };
    bp_history_end_block(&monitor->history);
    bp_give_estimate(monitor, output, &window);
    cutter->cursor = cutter->since = cutter->now;
    cutter->in_block = false;
}

static bp_movement *current_movement(bp_monitor *monitor) {
    const bp_cutter *cutter = &monitor->cutter;
    if (cutter->held < cutter->hop) return &monitor->in_window;
    return cutter->held < cutter->frame ? &monitor->in_overhang : &monitor->after_frame;
}

void bp_cutter_add(bp_monitor *monitor, const bp_output *output, const float *values, const float *acc) {
    bp_cutter *cutter = &monitor->cutter;
    if (cutter->held == 0) {
        bp_history_start_block(&monitor->history);
        monitor->in_window = monitor->in_overhang = monitor->after_frame = (bp_movement){0};
    }
    bp_history_add(&monitor->history, values);
    if (acc) bp_movement_add(current_movement(monitor), acc);
    cutter->now++;
    cutter->held++;

    if (!cutter->in_block && cutter->held >= cutter->shortest) {
        end_gap(monitor, output, cutter->now - cutter->held);
        cutter->in_block = true;
    }
    if (cutter->held >= cutter->hop + cutter->tail) cut_window(monitor, output);
}

void bp_cutter_add_gap(bp_monitor *monitor, const bp_output *output, uint64_t samples) {
    bp_cutter *cutter = &monitor->cutter;
    if (cutter->in_block) end_block(monitor, output);
    cutter->held = 0;
    cutter->now += samples;
    cut_gap(monitor, output, cutter->now);
}

void bp_cutter_close(bp_monitor *monitor, const bp_output *output) {
    bp_cutter_add_gap(monitor, output, 0);
    end_gap(monitor, output, monitor->cutter.now);
}
