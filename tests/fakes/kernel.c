/*
 * Preloaded in front of the C library. It hides the machine's real attestation devices and its
 * vsock, and puts tests/fakes/fake_machine.py in their place.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include <linux/sev-guest.h>
#include <linux/vm_sockets.h>

#include "link.h"

#define TDX_CMD_GET_REPORT0 0xC4405401

/* The headers rename and wrap these functions, so ours get their symbols by label. */
int fake_open(const char *path, int flags, ...) __asm__("open");
int fake_open64(const char *path, int flags, ...) __asm__("open64") __attribute__((alias("open")));
int fake_checked_open(const char *path, int flags) __asm__("__open_2");
int fake_checked_open64(const char *path, int flags) __asm__("__open64_2")
    __attribute__((alias("__open_2")));
ssize_t fake_read(int fd, void *data, size_t size) __asm__("read");
ssize_t fake_checked_read(int fd, void *data, size_t size, size_t room) __asm__("__read_chk");
ssize_t fake_write(int fd, const void *data, size_t size) __asm__("write");
int fake_close(int fd) __asm__("close");
int fake_access(const char *path, int mode) __asm__("access");
int fake_mkdir(const char *path, mode_t mode) __asm__("mkdir");
int fake_rmdir(const char *path) __asm__("rmdir");
int fake_ioctl(int fd, unsigned long command, void *argument) __asm__("ioctl");
int fake_socket(int family, int type, int protocol) __asm__("socket");
int fake_connect(int fd, const struct sockaddr *address, socklen_t size) __asm__("connect");
int fake_nanosleep(const struct timespec *span, struct timespec *left) __asm__("nanosleep");

static _Atomic bool faked[4096];

static bool is_faked_path(const char *path)
{
    static const char *const prefixes[] = {
        "/sys/kernel/config/",
        "/sys/kernel/security/",
        "/sys/firmware/",
        "/dev/sev-guest",
        "/dev/tdx_guest",
        "/dev/tpm",
        "/etc/tdx-attest.conf",
        "/run/attestation-agent/",
        "/dev/mapper/",
        "/run/dcap/",
        "/sys/devices/virtual/misc/tdx_guest/",
    };

    for (size_t i = 0; i < sizeof(prefixes) / sizeof(prefixes[0]); i++) {
        if (strncmp(path, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    }
    return false;
}

static bool is_faked(int fd)
{
    return fd >= 0 && (size_t)fd < sizeof(faked) && faked[fd];
}

static int with_errno(int result)
{
    if (result >= 0)
        return result;
    errno = -result;
    return -1;
}

int fake_open(const char *path, int flags, ...)
{
    va_list arguments;

    va_start(arguments, flags);
    mode_t mode = (flags & O_CREAT) != 0 ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    if (!is_faked_path(path))
        return (int)syscall(SYS_openat, AT_FDCWD, path, flags, mode);

    int fd = (int)syscall(SYS_openat, AT_FDCWD, "/dev/null", O_RDWR | O_CLOEXEC, 0);
    if (fd < 0 || (size_t)fd >= sizeof(faked))
        abort();
    int result = fake_ask(FAKE_NO_DATA, "open %d %s", fd, path);
    faked[fd] = result >= 0;
    if (result < 0)
        (void)syscall(SYS_close, fd);
    return with_errno(result < 0 ? result : fd);
}

int fake_checked_open(const char *path, int flags)
{
    return fake_open(path, flags);
}

ssize_t fake_read(int fd, void *data, size_t size)
{
    if (!is_faked(fd))
        return syscall(SYS_read, fd, data, size);
    return with_errno(fake_ask((struct fake_call){NULL, 0, data, size}, "read %d %zu", fd, size));
}

ssize_t fake_checked_read(int fd, void *data, size_t size, size_t room)
{
    if (size > room)
        abort();
    return fake_read(fd, data, size);
}

ssize_t fake_write(int fd, const void *data, size_t size)
{
    if (!is_faked(fd))
        return syscall(SYS_write, fd, data, size);
    return with_errno(fake_ask((struct fake_call){data, size}, "write %d", fd));
}

int fake_close(int fd)
{
    if (is_faked(fd)) {
        (void)fake_ask(FAKE_NO_DATA, "close %d", fd);
        faked[fd] = false;
    }
    return (int)syscall(SYS_close, fd);
}

int fake_access(const char *path, int mode)
{
    return is_faked_path(path) ? with_errno(fake_ask(FAKE_NO_DATA, "access %s %d", path, mode))
                               : (int)syscall(SYS_faccessat, AT_FDCWD, path, mode);
}

int fake_mkdir(const char *path, mode_t mode)
{
    return is_faked_path(path) ? with_errno(fake_ask(FAKE_NO_DATA, "mkdir %s", path))
                               : (int)syscall(SYS_mkdirat, AT_FDCWD, path, mode);
}

int fake_rmdir(const char *path)
{
    return is_faked_path(path) ? with_errno(fake_ask(FAKE_NO_DATA, "rmdir %s", path))
                               : (int)syscall(SYS_unlinkat, AT_FDCWD, path, AT_REMOVEDIR);
}

/* The structures are the kernel's own, so this also proves ours. */
static int sev_ioctl(bool extended, struct snp_guest_request_ioctl *call)
{
    struct snp_ext_report_req *request = (void *)(uintptr_t)call->req_data;
    size_t room = extended ? request->certs_len : 0;
    struct {
        uint64_t errors;
        struct snp_report_resp response;
        uint8_t table[16 << 10];
    } answer = {0};

    if (call->msg_version != 1 || room % 4096 != 0 || room > sizeof(answer.table))
        return -EINVAL;
    int result = fake_ask((struct fake_call){request->data.user_data, 64, &answer, sizeof(answer)},
                          "sev_report %u %zu", request->data.vmpl, room);
    memcpy(&call->resp_data + 1, &answer.errors, 8); /* its name varies with the kernel */
    if (result == 0)
        memcpy((void *)(uintptr_t)call->resp_data, &answer.response, sizeof(answer.response));
    if (result == 0 && room > 0)
        memcpy((void *)(uintptr_t)request->certs_address, answer.table, room);
    return result;
}

int fake_ioctl(int fd, unsigned long command, void *argument)
{
    if (!is_faked(fd))
        return (int)syscall(SYS_ioctl, fd, command, argument);
    if (command == SNP_GET_REPORT || command == SNP_GET_EXT_REPORT)
        return with_errno(sev_ioctl(command == SNP_GET_EXT_REPORT, argument));
    if (command == TDX_CMD_GET_REPORT0)
        return with_errno(
            fake_ask((struct fake_call){argument, 64, (char *)argument + 64, 1024}, "td_report"));
    return with_errno(-ENOTTY);
}

int fake_socket(int family, int type, int protocol)
{
    return (int)syscall(SYS_socket, family == AF_VSOCK ? AF_UNIX : family, type, protocol);
}

int fake_connect(int fd, const struct sockaddr *address, socklen_t size)
{
    struct sockaddr_un local = {.sun_family = AF_UNIX};
    struct sockaddr_vm wanted;

    if (address->sa_family != AF_VSOCK)
        return (int)syscall(SYS_connect, fd, address, size);
    memcpy(&wanted, address, sizeof(wanted));
    (void)snprintf(local.sun_path, sizeof(local.sun_path), "%s/vsock-%u-%u", getenv("FAKE_MACHINE"),
                   wanted.svm_cid, wanted.svm_port);
    return (int)syscall(SYS_connect, fd, &local, sizeof(local));
}

/* The pauses between tries are counted instead of waited for. */
int fake_nanosleep(const struct timespec *span, struct timespec *left)
{
    long milliseconds = span->tv_sec * 1000 + span->tv_nsec / 1000000;

    return milliseconds >= 100 ? fake_ask(FAKE_NO_DATA, "sleep %ld", milliseconds)
                               : (int)syscall(SYS_nanosleep, span, left);
}
