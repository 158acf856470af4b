/* This model takes the PPG as it is. */
#include "bp_internal.h"

void bp_filter(float *ppg, int samples, bp_filter_room *room) {
    (void)ppg;
    (void)samples;
    (void)room;
}
