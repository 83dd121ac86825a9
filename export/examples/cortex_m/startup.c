/* Starts a Cortex-M4F or M7 under qemu, for a program that is linked with mps2.ld and newlib's
 * rdimon.specs. By semihosting, its files, its printing and its exit status are then the host's.
 */
#include <stdint.h>
#include <unistd.h>

/* The Coprocessor Access Control Register, and its bits that turn the floating-point unit on. */
#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define FPU_FULL_ACCESS (0xFu << 20)

extern char stack_top[];  /* from mps2.ld */
extern void _start(void); /* newlib's. It clears .bss, opens the host's streams and calls main. */

void reset(void) {
    CPACR |= FPU_FULL_ACCESS;
    __asm__ volatile("dsb\n\tisb");
    _start();
}

/* Ends the emulation with status 3, where a real board would hang. */
static void fault(void) {
    static const char message[] = "the processor faulted\n";
    write(STDERR_FILENO, message, sizeof message - 1);
    _exit(3);
}

/* The processor reads this from address 0. Faults of every kind come to hard_fault. */
__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*reset)(void), (*non_maskable_interrupt)(void), (*hard_fault)(void);
} vectors = {stack_top, reset, fault, fault};
