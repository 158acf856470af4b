/* The drivers that the example in docs/firmware.md asks of a board: here the sensor is the standard input. */
#include <stdio.h>
#include <stdlib.h>

size_t sensor_read(float *samples, size_t most) {
    size_t count = 0;
    while (count < most && scanf("%f", &samples[count]) == 1) count++;
    if (!count) exit(0);
    return count;
}

int cuff_read(float *sbp, float *dbp) {
    static int calls;
    *sbp = 140;
    *dbp = 90;
    return ++calls == 10;
}
