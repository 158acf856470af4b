/* Telling a pulse from the swing of a limb. As data_prep/quality/motion.py. */
#include "bp_internal.h"

void bp_movement_add(bp_movement *movement, const float *acc) {
    const float squares = acc[0] * acc[0] + acc[1] * acc[1] + acc[2] * acc[2];
    if (!isfinite(squares)) return;
    movement->count += 1;
    movement->squares += squares;
    for (int axis = 0; axis < 3; axis++) movement->sum[axis] += acc[axis];
}

bp_movement bp_movement_joined(bp_movement a, bp_movement b) {
    a.count += b.count;
    a.squares += b.squares;
    for (int axis = 0; axis < 3; axis++) a.sum[axis] += b.sum[axis];
    return a;
}

/* The RMS about the mean, which is gravity. NaN if no acceleration came. */
float bp_movement_g(const bp_movement *movement) {
    if (movement->count == 0) return NAN;
    const float of_gravity = bp_dot(movement->sum, movement->sum, 3) / movement->count;
    return sqrtf(bp_maxf(0, (movement->squares - of_gravity) / movement->count));
}

bool bp_may_be_swing(const bp_shape *shape) {
    const bool symmetric = shape->skew > MOTION_SWING_SKEW_LOW && shape->skew < MOTION_SWING_SKEW_HIGH;
    return symmetric && shape->detail < MOTION_SWING_DETAIL;
}

bool bp_is_swing(const bp_shape *shape, bp_rhythm rhythm, float moved_g) {
    const bool at_step_rate = rhythm.rate_bpm > MOTION_STEPS_BPM && !(moved_g < MOTION_STILL_G);
    const bool suspect = at_step_rate || moved_g > MOTION_MOVING_G;
    const bool unlike_pulse =
        rhythm.likeness < MOTION_SWING_LIKENESS || shape->sharpness < MOTION_BLUNT_SHARPNESS;
    return bp_may_be_swing(shape) && suspect && unlike_pulse;
}
