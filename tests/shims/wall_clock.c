/* Moves one process's wall clock, and leaves its monotonic clock alone.
 *
 * The offset in seconds is the target of the symbolic link $WALL_CLOCK_OFFSET, as a link can be
 * replaced and read in one step. */

/* On a 32-bit system, the gateway calls the variant for times of 64 bits. */
#define _FILE_OFFSET_BITS 64
#define _TIME_BITS 64

#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#ifdef SYS_clock_gettime64
#undef SYS_clock_gettime
#define SYS_clock_gettime SYS_clock_gettime64
#endif

int clock_gettime(clockid_t clock, struct timespec *now)
{
    char offset[32] = "";
    int result = syscall(SYS_clock_gettime, clock, now);
    if (result == 0 && clock == CLOCK_REALTIME &&
        readlink(getenv("WALL_CLOCK_OFFSET"), offset, sizeof offset - 1) > 0)
        now->tv_sec += atoll(offset);
    return result;
}
