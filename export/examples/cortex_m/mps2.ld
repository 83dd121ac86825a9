/* The memory of Arm's MPS2 boards in qemu: mps2-an386 has a Cortex-M4, and mps2-an500 an M7. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}

ENTRY(reset)

SECTIONS {
    .text : {
        KEEP(*(.vectors))
        *(.text*)
        KEEP(*(.init))
        KEEP(*(.fini))
        *(.rodata*)
    } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    /* qemu loads this straight into RAM. On a real board, the start-up code must copy it there. */
    .data : { *(.data*) } > RAM
    .bss : {
        __bss_start__ = .;
        *(.bss* COMMON)
        __bss_end__ = .;
    } > RAM

    end = ALIGN(8); /* where newlib's heap starts */
    __end__ = end;
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
