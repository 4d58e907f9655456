/* Preloaded into a process under test: makes its disk slow and its wall clock wrong.
   The file named in AHE_TEST_MACHINE holds two int64: microseconds that a sync takes, and seconds of clock error. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int64_t none[2];
static volatile int64_t *faults = none;
static int (*real_clock)(clockid_t, struct timespec *);

__attribute__((constructor)) static void begin(void) {
    faults = mmap(NULL, sizeof none, PROT_READ, MAP_SHARED, open(getenv("AHE_TEST_MACHINE"), O_RDONLY), 0);
}

static int sync_slowly(int call, int file) {
    for (int64_t waited = 0; waited < faults[0]; waited += 10000) usleep(10000);
    return syscall(call, file);
}

int fsync(int file) { return sync_slowly(SYS_fsync, file); }
int fdatasync(int file) { return sync_slowly(SYS_fdatasync, file); }

int clock_gettime(clockid_t clock, struct timespec *time) {
    if (!real_clock) real_clock = dlsym(RTLD_NEXT, "clock_gettime");
    int result = real_clock(clock, time);
    if (clock == CLOCK_REALTIME) time->tv_sec += faults[1];
    return result;
}
