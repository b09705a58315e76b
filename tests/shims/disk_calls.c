/* Shows the test each call that changes or syncs a file below $DISK_ROOT, before it is made.
 *
 * For each call it connects to the socket $DISK_SOCKET, and sends a line with the call's name, the
 * path, a number and the length of the data, then the data. It waits for a byte, makes the call,
 * and sends a byte if that has succeeded. tests/power_cuts/disk.py is the other end. */

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum { ELSEWHERE = -1 };

/* Returns once the call may be made. It ends the process if the power has gone meanwhile. */
static int ask(const char *call, const char *path, off_t number, const void *data, size_t length)
{
    const char *root = getenv("DISK_ROOT"), *socket_path = getenv("DISK_SOCKET");
    if (!root || !socket_path || strncmp(path, root, strlen(root)) != 0)
        return ELSEWHERE;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    strncpy(address.sun_path, socket_path, sizeof address.sun_path - 1);
    char line[PATH_MAX + 64], answer;
    int size = snprintf(line, sizeof line, "%s\t%s\t%lld\t%zu\n", call, path + strlen(root),
                        (long long)number, length);
    int disk = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(disk, (struct sockaddr *)&address, sizeof address) != 0 ||
        send(disk, line, size, MSG_NOSIGNAL) != size ||
        (length > 0 && send(disk, data, length, MSG_NOSIGNAL) != (ssize_t)length) ||
        TEMP_FAILURE_RETRY(recv(disk, &answer, 1, 0)) != 1)
        _exit(99);
    return disk;
}

static int ask_open_file(const char *call, int fd, off_t number, const void *data, size_t length)
{
    struct stat file;
    if (fstat(fd, &file) != 0 || !(S_ISREG(file.st_mode) || S_ISDIR(file.st_mode)) ||
        file.st_nlink == 0)
        return ELSEWHERE;
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) < 0)
        return ELSEWHERE;
    return ask(call, path, number, data, length);
}

static long tell(int disk, long result)
{
    int error = errno;
    if (disk != ELSEWHERE) {
        if (result >= 0)
            send(disk, "y", 1, MSG_NOSIGNAL);
        close(disk);
    }
    errno = error;
    return result;
}

int open64(const char *path, int flags, ...)
{
    if (!(flags & O_CREAT))
        return syscall(SYS_openat, AT_FDCWD, path, flags, 0);
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = va_arg(arguments, mode_t);
    va_end(arguments);
    int disk = ask("create", path, (flags & O_TRUNC) != 0, NULL, 0);
    return tell(disk, syscall(SYS_openat, AT_FDCWD, path, flags, mode));
}

int open(const char *path, int flags, ...) __attribute__((alias("open64")));

ssize_t write(int fd, const void *data, size_t length)
{
    int disk = ask_open_file("write", fd, lseek(fd, 0, SEEK_CUR), data, length);
    return tell(disk, syscall(SYS_write, fd, data, length));
}

ssize_t pwrite64(int fd, const void *data, size_t length, off64_t offset)
{
    int disk = ask_open_file("write", fd, offset, data, length);
    return tell(disk, syscall(SYS_pwrite64, fd, data, length, offset));
}

int ftruncate64(int fd, off64_t length)
{
    int disk = ask_open_file("truncate", fd, length, NULL, 0);
    return tell(disk, syscall(SYS_ftruncate, fd, length));
}

/* The real disk is spared: what counts as synced is the test's business. */
int fsync(int fd)
{
    return tell(ask_open_file("sync", fd, 0, NULL, 0), 0);
}

int fdatasync(int fd) __attribute__((alias("fsync")));

int mkdir(const char *path, mode_t mode)
{
    int disk = ask("mkdir", path, 0, NULL, 0);
    return tell(disk, syscall(SYS_mkdirat, AT_FDCWD, path, mode));
}

int unlink(const char *path)
{
    int disk = ask("unlink", path, 0, NULL, 0);
    return tell(disk, syscall(SYS_unlinkat, AT_FDCWD, path, 0));
}

int rename(const char *from, const char *to)
{
    int disk = ask("rename", from, 0, to, strlen(to));
    return tell(disk, syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0));
}
