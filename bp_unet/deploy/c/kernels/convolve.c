/* A convolution or matrix product in float arithmetic, with float or 8-bit weights.
 *
 * Four channels of four steps are summed at once, so that each value that is loaded serves four products.
 * The input is padded already. Its channels and the filter's taps are walked by two nested loops, with the
 * longer of the two inside.
 */
#define BP_STEPS 4

typedef struct {
    int channels, steps;      /* of the output, which is [channels][steps] */
    int hop;                  /* how far the input moves on for each step */
    int outer, outer_stride;  /* the count and the distance of the inputs in each loop */
    int inner, inner_stride;
    int eight_bit, relu;
} bp_convolution;

/* `weights` are those of one block, [outer][inner][BP_BLOCK]. `starts` are where each step's inputs begin. */
BP_INLINE void bp_sum_block(const bp_convolution *layer, const void *weights, int eight_bit,
                            const float *const starts[BP_STEPS], float sums[BP_BLOCK][BP_STEPS]) {
    int next_weight = 0;
    for (int outer = 0; outer < layer->outer; outer++) {
        int at = outer * layer->outer_stride;
        for (int inner = 0; inner < layer->inner; inner++, at += layer->inner_stride) {
            BP_UNROLL
            for (int channel = 0; channel < BP_BLOCK; channel++) {
                const float weight = bp_weight(weights, eight_bit, next_weight++);
                BP_UNROLL
                for (int step = 0; step < BP_STEPS; step++) {
                    sums[channel][step] = bp_multiply_add(weight, starts[step][at], sums[channel][step]);
                }
            }
        }
    }
}

/* `weights` are [blocks][outer][inner][BP_BLOCK], with zeros for the channels that fill the last block. */
static void bp_convolve(const bp_convolution *layer, const void *weights, const bp_channel *channels,
                        const float *input, float *output) {
    const int steps = layer->steps;
    for (int first = 0; first < layer->channels; first += BP_BLOCK) {
        const int first_weight = first * layer->outer * layer->inner;
        for (int start = 0; start < steps; start += BP_STEPS) {
            float sums[BP_BLOCK][BP_STEPS];
            const float *starts[BP_STEPS];
            int places[BP_STEPS];
            BP_UNROLL
            for (int step = 0; step < BP_STEPS; step++) {
                places[step] = start + step < steps ? start + step : start; /* past the end: do one twice */
                starts[step] = input + places[step] * layer->hop;
                BP_UNROLL
                for (int channel = 0; channel < BP_BLOCK; channel++) {
                    sums[channel][step] = 0;
                }
            }
            if (layer->eight_bit) {
                bp_sum_block(layer, (const int8_t *)weights + first_weight, 1, starts, sums);
            } else {
                bp_sum_block(layer, (const float *)weights + first_weight, 0, starts, sums);
            }
            BP_UNROLL
            for (int channel = 0; channel < BP_BLOCK; channel++) {
                if (first + channel < layer->channels) {
                    const bp_channel own = channels[first + channel];
                    float *row = output + (first + channel) * steps;
                    BP_UNROLL
                    for (int step = 0; step < BP_STEPS; step++) {
                        const float value = bp_multiply_add(own.scale, sums[channel][step], own.bias);
                        row[places[step]] = layer->relu && value < 0 ? 0 : value;
                    }
                }
            }
        }
    }
}
