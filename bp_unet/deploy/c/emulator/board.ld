/* The memory of QEMU's mps2-an386 board, a Cortex-M4. The stack grows down from the end of RAM. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}

ENTRY(board_reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : ALIGN(8) { board_data = .; *(.data*) board_data_end = .; } > RAM AT > FLASH
    .bss : ALIGN(8) { board_zeros = .; *(.bss*) *(COMMON) . = ALIGN(8); board_zeros_end = .; } > RAM
    board_data_in_flash = LOADADDR(.data);
    end = .; /* where newlib's printf finds its heap; the monitor has none */
    board_stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
