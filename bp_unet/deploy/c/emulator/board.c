/* Start-up code and meters for QEMU's mps2-an386 board. Output and the exit status go through semihosting. */
#include "board.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
#define FPU_ALLOWED (0xFu << 20)
#define TIMER_CONTROL (*(volatile uint32_t *)0x40000000)
#define TIMER_VALUE (*(volatile uint32_t *)0x40000004) /* counts down */
#define TIMER_RELOAD (*(volatile uint32_t *)0x40000008)
#define INSTRUCTIONS_A_TICK 40 /* the timer runs at 25 MHz, and QEMU gives each instruction 1 ns */

#define STACK_PATTERN 0xC5AC5AC5u
#define MARKED_WORDS (256 * 1024)

extern char board_data[], board_data_end[], board_data_in_flash[], board_zeros[], board_zeros_end[];
extern char board_stack_top[];
void initialise_monitor_handles(void); /* newlib's name for opening the semihosting console */
int main(void);

static volatile uint32_t *marked_from;

void board_reset(void) {
    int status;
    COPROCESSOR_ACCESS |= FPU_ALLOWED;
    __asm__ volatile("dsb\n isb");
    memcpy(board_data, board_data_in_flash, (size_t)(board_data_end - board_data));
    memset(board_zeros, 0, (size_t)(board_zeros_end - board_zeros));
    TIMER_RELOAD = TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    initialise_monitor_handles();
    status = main();
    fflush(stdout);
    _exit(status);
}

static void fault(void) {
    puts("FAILED: the processor took a fault");
    _exit(1);
}

static const struct {
    char *stack_top;
    void (*reset)(void), (*non_maskable_interrupt)(void), (*hard_fault)(void);
} vectors __attribute__((section(".vectors"), used)) = {board_stack_top, board_reset, fault, fault};

uint32_t board_instructions(void) {
    return (UINT32_MAX - TIMER_VALUE) * INSTRUCTIONS_A_TICK;
}

void board_mark_stack(void) {
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    marked_from = top;
    for (int word = 1; word <= MARKED_WORDS; word++) {
        top[-word] = STACK_PATTERN;
    }
}

uint32_t board_stack_bytes(void) {
    int words = MARKED_WORDS;
    while (words > 0 && marked_from[-words] == STACK_PATTERN) {
        words--;
    }
    return (uint32_t)words * sizeof(uint32_t);
}
