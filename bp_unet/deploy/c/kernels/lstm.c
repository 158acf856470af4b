/* One direction of an LSTM in float arithmetic, with float or 8-bit weights.
 *
 * A unit's four gates form one block of channels, so each value that is loaded serves four products.
 */
enum { BP_INPUT_GATE, BP_OUTPUT_GATE, BP_FORGET_GATE, BP_CELL_GATE }; /* in ONNX's order */

typedef struct {
    int steps, inputs, units;
    int input_hop, output_hop; /* from one step's row to the next; negative for the backward direction */
    int eight_bit;
} bp_recurrence;

BP_INLINE float bp_sigmoid(float x) {
    return 0.5f + 0.5f * bp_tanh(0.5f * x);
}

/* Adds `count` values to the gates, each times its weights from `first` on. */
BP_INLINE void bp_sum_gates(const void *weights, int eight_bit, int first, const float *values, int count,
                            float gates[BP_BLOCK]) {
    BP_UNROLL
    for (int at = 0; at < count; at++) {
        BP_UNROLL
        for (int gate = 0; gate < BP_BLOCK; gate++) {
            const float weight = bp_weight(weights, eight_bit, first + at * BP_BLOCK + gate);
            gates[gate] = bp_multiply_add(weight, values[at], gates[gate]);
        }
    }
}

/* `weights` are [units][inputs + units][BP_BLOCK]. `hidden` is the state before the first step. `cells` holds
 * the cells' state before it, and is left with that after the last. */
static void bp_lstm(const bp_recurrence *layer, const void *weights, const bp_channel *channels,
                    const float *input, const float *hidden, float *cells, float *output) {
    for (int step = 0; step < layer->steps; step++) {
        const float *row = input + step * layer->input_hop;
        float *next_hidden = output + step * layer->output_hop;
        for (int unit = 0; unit < layer->units; unit++) {
            const int for_row = unit * (layer->inputs + layer->units) * BP_BLOCK;
            const int for_hidden = for_row + layer->inputs * BP_BLOCK;
            float gates[BP_BLOCK] = {0};
            if (layer->eight_bit) {
                bp_sum_gates(weights, 1, for_row, row, layer->inputs, gates);
                bp_sum_gates(weights, 1, for_hidden, hidden, layer->units, gates);
            } else {
                bp_sum_gates(weights, 0, for_row, row, layer->inputs, gates);
                bp_sum_gates(weights, 0, for_hidden, hidden, layer->units, gates);
            }
            BP_UNROLL
            for (int gate = 0; gate < BP_BLOCK; gate++) {
                const bp_channel own = channels[unit * BP_BLOCK + gate];
                gates[gate] = bp_multiply_add(own.scale, gates[gate], own.bias);
            }
            cells[unit] = bp_sigmoid(gates[BP_FORGET_GATE]) * cells[unit] +
                          bp_sigmoid(gates[BP_INPUT_GATE]) * bp_tanh(gates[BP_CELL_GATE]);
            next_hidden[unit] = bp_sigmoid(gates[BP_OUTPUT_GATE]) * bp_tanh(cells[unit]);
        }
        hidden = next_hidden;
    }
}
