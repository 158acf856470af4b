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
                            const float *const starts[BP_STEPS], float result[BP_BLOCK][BP_STEPS]) {
    float sums[BP_BLOCK * BP_STEPS];
    int next_weight = 0;
    BP_UNROLL
    for (int at = 0; at < BP_BLOCK * BP_STEPS; at++) {
        sums[at] = 0;
    }
    for (int outer = 0; outer < layer->outer; outer++) {
        int at = outer * layer->outer_stride;
        for (int inner = 0; inner < layer->inner; inner++, at += layer->inner_stride) {
            BP_UNROLL
            for (int channel = 0; channel < BP_BLOCK; channel++) {
                const float weight = bp_weight(weights, eight_bit, next_weight++);
                BP_UNROLL
                for (int step = 0; step < BP_STEPS; step++) {
                    float *sum = &sums[channel * BP_STEPS + step];
                    *sum = bp_multiply_add(weight, starts[step][at], *sum);
                }
            }
        }
    }
    BP_UNROLL
    for (int at = 0; at < BP_BLOCK * BP_STEPS; at++) {
        result[at / BP_STEPS][at % BP_STEPS] = sums[at];
    }
}

/* `weights` are [blocks][outer][inner][BP_BLOCK], with zeros for the channels that fill the last block. */
static void bp_convolve(const bp_convolution *layer, const void *weights, const bp_channel *channels,
                        const float *input, float *output) {
    for (int first = 0; first < layer->channels; first += BP_BLOCK) {
        const int first_weight = first * layer->outer * layer->inner;
        for (int start = 0; start < layer->steps; start += BP_STEPS) {
            const int steps = layer->steps - start < BP_STEPS ? layer->steps - start : BP_STEPS;
            float sums[BP_BLOCK][BP_STEPS];
            const float *starts[BP_STEPS];
            BP_UNROLL
            for (int step = 0; step < BP_STEPS; step++) {
                starts[step] = input + (step < steps ? start + step : start) * layer->hop;
            }
            if (layer->eight_bit) {
                bp_sum_block(layer, (const int8_t *)weights + first_weight, 1, starts, sums);
            } else {
                bp_sum_block(layer, (const float *)weights + first_weight, 0, starts, sums);
            }
            for (int channel = first; channel < first + BP_BLOCK && channel < layer->channels; channel++) {
                const bp_channel own = channels[channel];
                for (int step = 0; step < steps; step++) {
                    const float value = bp_multiply_add(own.scale, sums[channel - first][step], own.bias);
                    output[channel * layer->steps + start + step] = layer->relu && value < 0 ? 0 : value;
                }
            }
        }
    }
}
