/* Pairing cuff readings with the PPG at their time. As bp_unet/inference/pairing.py.
 *
 * A reading takes the latest usable window that starts no later than it does, or else the first one after
 * it, within BP_REACH_S: a cuff on the same arm cuts off the pulse. Only what the model saw in each window
 * is remembered, not its PPG.
 */
#include "bp_internal.h"

#define REMOVE(list, count, at) \
    memmove(&(list)[at], &(list)[(at) + 1], (size_t)((count) - (at) - 1) * sizeof(list)[0])
#define MAKE_ROOM(list, count, at) \
    memmove(&(list)[(at) + 1], &(list)[at], (size_t)((count) - (at)) * sizeof(list)[0])

/* Where a reading at `time_s` goes in a list that is in order of time. */
static int place_of(const bp_reading *readings, int count, double time_s) {
    while (count > 0 && readings[count - 1].time_s > time_s) count--;
    return count;
}

static void stop_waiting(bp_pairing *pairing, int which) {
    REMOVE(pairing->waiting, pairing->waiting_count, which);
    pairing->waiting_count--;
}

void bp_pairing_see(bp_pairing *pairing, double start_s, double end_s, const float *values) {
    if (!bp_all_valid(values, BP_SEEN_VALUES)) return;
    if (pairing->seen_count == BP_SEEN_WINDOWS) {
        REMOVE(pairing->seen, BP_SEEN_WINDOWS, 0);
        pairing->seen_count--;
    }
    bp_seen *seen = &pairing->seen[pairing->seen_count++];
    seen->start_s = start_s;
    seen->end_s = end_s;
    memcpy(seen->values, values, sizeof seen->values);
}

static const bp_seen *window_for(const bp_pairing *pairing, double time_s) {
    const bp_seen *best = NULL;
    for (int i = 0; i < pairing->seen_count; i++) {
        const bp_seen *seen = &pairing->seen[i];
        const bool near = seen->start_s - BP_REACH_S <= time_s && time_s <= seen->end_s + BP_REACH_S;
        if (near && (seen->start_s <= time_s || !best)) best = seen;
    }
    return best;
}

static void anchor(bp_pairing *pairing, bp_reading reading, const bp_seen *seen) {
    pairing->used++;
    if (pairing->anchor_count == BP_ANCHORS) {
        if (reading.time_s < pairing->anchors[0].time_s) return; /* older than all that the model takes */
        REMOVE(pairing->anchors, BP_ANCHORS, 0);
        REMOVE(pairing->anchor_values, BP_ANCHORS, 0);
        pairing->anchor_count--;
    }
    const int at = place_of(pairing->anchors, pairing->anchor_count, reading.time_s);
    MAKE_ROOM(pairing->anchors, pairing->anchor_count, at);
    MAKE_ROOM(pairing->anchor_values, pairing->anchor_count, at);
    pairing->anchors[at] = reading;
    memcpy(pairing->anchor_values[at], seen->values, sizeof seen->values);
#if BP_NET_READINGS && BP_NET_SPLITS
    /* The last feature is where MAP lies between DBP and SBP. A measured one replaces the PPG's guess. */
    if (!isnan(reading.map)) {
        const float share = (reading.map - reading.dbp) / (reading.sbp - reading.dbp);
        pairing->anchor_values[at][BP_NET_FEATURES - 1] = share;
    }
#endif
    pairing->anchor_count++;
}

bool bp_pairing_is_due(const bp_pairing *pairing, double end_s) {
    return pairing->waiting_count > 0 && pairing->waiting[0].time_s < end_s;
}

/* Uses or gives up each reading from before `end_s`, unless later PPG may yet serve it. */
void bp_pairing_settle(bp_pairing *pairing, double end_s) {
    int which = 0;
    while (which < pairing->waiting_count && pairing->waiting[which].time_s < end_s) {
        const bp_reading reading = pairing->waiting[which];
        const bp_seen *seen = window_for(pairing, reading.time_s);
        if (seen) anchor(pairing, reading, seen);
        if (seen || end_s > reading.time_s + BP_REACH_S) {
            stop_waiting(pairing, which);
        } else {
            which++;
        }
    }
}

/* No window that is still to come has PPG from before `unseen_from_s`. */
bp_status bp_pairing_add(bp_pairing *pairing, bp_reading reading, double unseen_from_s) {
    /* A long gap gives no windows, so nothing else would clear the readings that fall in it. */
    if (pairing->waiting_count == BP_WAITING_READINGS) bp_pairing_settle(pairing, unseen_from_s);
    if (pairing->waiting_count == BP_WAITING_READINGS) return BP_TOO_MANY_READINGS;
    const int at = place_of(pairing->waiting, pairing->waiting_count, reading.time_s);
    MAKE_ROOM(pairing->waiting, pairing->waiting_count, at);
    pairing->waiting[at] = reading;
    pairing->waiting_count++;
    return BP_OK;
}
