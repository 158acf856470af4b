/* Filters over one signal, as in a network's front end: a convolution with one input channel and no stride.
 *
 * Neighbouring steps read nearly the same samples, so a run of steps and a few taps need few loads.
 */
#define BP_FILTER_STEPS 8
#define BP_FILTER_TAPS 4

typedef struct {
    int channels, steps; /* of the output, which is [channels][steps]; at least BP_FILTER_STEPS steps */
    int taps;
} bp_filters;

BP_INLINE void bp_add_taps(const float *taps, int count, const float *samples, float sums[BP_FILTER_STEPS]) {
    BP_UNROLL
    for (int tap = 0; tap < count; tap++) {
        BP_UNROLL
        for (int step = 0; step < BP_FILTER_STEPS; step++) {
            sums[step] = bp_multiply_add(taps[tap], samples[tap + step], sums[step]);
        }
    }
}

/* `weights` are [channels][taps]. The input is padded already. */
static void bp_apply_filters(const bp_filters *layer, const float *weights, const float *input, float *output) {
    const int taps = layer->taps, last_start = layer->steps - BP_FILTER_STEPS;
    for (int channel = 0; channel < layer->channels; channel++, weights += taps, output += layer->steps) {
        for (int done = 0; done < layer->steps; done += BP_FILTER_STEPS) {
            const int start = done < last_start ? done : last_start; /* past the end: do some twice */
            float sums[BP_FILTER_STEPS];
            int tap = 0;
            BP_UNROLL
            for (int step = 0; step < BP_FILTER_STEPS; step++) {
                sums[step] = 0;
            }
            for (; tap + BP_FILTER_TAPS <= taps; tap += BP_FILTER_TAPS) {
                bp_add_taps(weights + tap, BP_FILTER_TAPS, input + start + tap, sums);
            }
            for (; tap < taps; tap++) {
                bp_add_taps(weights + tap, 1, input + start + tap, sums);
            }
            BP_UNROLL
            for (int step = 0; step < BP_FILTER_STEPS; step++) {
                output[start + step] = sums[step];
            }
        }
    }
}
