/* Loaded with LD_PRELOAD, this makes one folder behave like a cluster's file system.
 *
 *   SHIM_FOLDER  The folder. Files elsewhere are not affected.
 *   SHIM_LOCKS   The errno with which every lock call fails. With 0 they succeed and lock nothing,
 *                which is how locks that are local to each node look from two nodes. If it is
 *                not set, locks work.
 *   SHIM_SIGNAL  A signal that the process sends itself in the middle of its second save: after
 *                the first page is written to the study, and before the others.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define NEXT(function) ((__typeof__(&function))dlsym(RTLD_NEXT, #function))

static bool is_in_folder(int descriptor, const char *ending) {
    const char *folder = getenv("SHIM_FOLDER");
    char entry[40], name[PATH_MAX] = {0};
    snprintf(entry, sizeof entry, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(entry, name, sizeof name - 1);
    return folder && length >= (ssize_t)strlen(ending) && !strncmp(name, folder, strlen(folder))
        && !strcmp(name + length - strlen(ending), ending);
}

static bool has_fake_locks(int descriptor) {
    return getenv("SHIM_LOCKS") && is_in_folder(descriptor, "");
}

static int fake_lock(void) {
    errno = atoi(getenv("SHIM_LOCKS"));
    return errno ? -1 : 0;
}

static int control(int (*next)(int, int, ...), int descriptor, int request, va_list arguments) {
    struct flock *lock = va_arg(arguments, struct flock *);
    bool is_lock = request == F_GETLK || request == F_SETLK || request == F_SETLKW;
    if (!is_lock || !has_fake_locks(descriptor))
        return next(descriptor, request, lock);
    if (request == F_GETLK)
        lock->l_type = F_UNLCK;
    return fake_lock();
}

/* Each save syncs the study once. */
static int saves;

static ssize_t after_write(int descriptor, ssize_t written) {
    const char *signal_number = getenv("SHIM_SIGNAL");
    if (signal_number && saves == 1 && is_in_folder(descriptor, ".study")) {
        saves++;
        raise(atoi(signal_number));
    }
    return written;
}

static int count_save(int descriptor) {
    if (is_in_folder(descriptor, ".study"))
        saves++;
    return descriptor;
}

int fcntl(int descriptor, int request, ...) {
    va_list arguments;
    va_start(arguments, request);
    int result = control(NEXT(fcntl), descriptor, request, arguments);
    va_end(arguments);
    return result;
}

int flock(int descriptor, int operation) {
    return has_fake_locks(descriptor) ? fake_lock() : NEXT(flock)(descriptor, operation);
}

int lockf(int descriptor, int operation, off_t size) {
    return has_fake_locks(descriptor) ? fake_lock() : NEXT(lockf)(descriptor, operation, size);
}

ssize_t pwrite(int descriptor, const void *data, size_t size, off_t offset) {
    return after_write(descriptor, NEXT(pwrite)(descriptor, data, size, offset));
}

ssize_t write(int descriptor, const void *data, size_t size) {
    return after_write(descriptor, NEXT(write)(descriptor, data, size));
}

int fsync(int descriptor) { return NEXT(fsync)(count_save(descriptor)); }
int fdatasync(int descriptor) { return NEXT(fdatasync)(count_save(descriptor)); }

/* On 64-bit glibc these are second names of the same functions. */
#ifdef __GLIBC__
int fcntl64(int, int, ...) __attribute__((alias("fcntl")));
int lockf64(int, int, off64_t) __attribute__((alias("lockf")));
ssize_t pwrite64(int, const void *, size_t, off64_t) __attribute__((alias("pwrite")));
#endif
