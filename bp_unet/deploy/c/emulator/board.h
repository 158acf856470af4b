/* Measuring a program on QEMU's mps2-an386 board, run with `-icount shift=0`. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Instructions since reset, to the nearest 40. It wraps, so take only differences. */
uint32_t board_instructions(void);

/* Fills the free stack below the caller with a pattern. */
void board_mark_stack(void);

/* How far below that caller the stack has been written since. */
uint32_t board_stack_bytes(void);

#endif
