#include "server/unix_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/error.h"
#include "os/file.h"

static int new_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static bool is_abandoned(const struct sockaddr_un *address)
{
    int fd = new_socket();

    if (fd < 0)
        return false;
    bool refused = connect(fd, (const struct sockaddr *)address, sizeof(*address)) != 0 &&
                   errno == ECONNREFUSED;
    close(fd);
    return refused;
}

static bool make_room(const struct sockaddr_un *address, assay_error *error)
{
    const char *path = address->sun_path;
    struct sockaddr_un copy = *address;
    struct stat there;

    if (lstat(path, &there) != 0)
        return assay_make_folders(dirname(copy.sun_path), 0755, error);
    if (!S_ISSOCK(there.st_mode))
        return assay_fail(error, ASSAY_ERR_IO, "%s exists and is no socket", path);
    if (!is_abandoned(address))
        return assay_fail(error, ASSAY_ERR_IO, "%s is in use: stop the service behind it first",
                          path);
    return unlink(path) == 0 || assay_fail_errno(error, "cannot replace %s", path);
}

/* Nobody can connect before listen(), so the permissions hold from the first connection on. */
static bool open_file(struct assay_socket_file *file, int fd, mode_t mode, gid_t group,
                      assay_error *error)
{
    const char *path = file->address.sun_path;

    if (bind(fd, (struct sockaddr *)&file->address, sizeof(file->address)) != 0 ||
        lstat(path, &file->made) != 0)
        return assay_fail_errno(error, "cannot make the socket %s", path);
    if (group != ASSAY_OWN_GROUP && lchown(path, (uid_t)-1, group) != 0)
        return assay_fail_errno(error, "cannot give %s to group %u", path, group);
    return (fchmodat(AT_FDCWD, path, mode, AT_SYMLINK_NOFOLLOW) == 0 &&
            listen(fd, SOMAXCONN) == 0) ||
           assay_fail_errno(error, "cannot listen on %s", path);
}

bool assay_socket_set_path(struct sockaddr_un *address, const char *path, assay_error *error)
{
    size_t length = strlen(path);

    if (length == 0 || length >= sizeof(address->sun_path))
        return assay_fail(error, ASSAY_ERR_USAGE, "a socket's path has 1 to %zu bytes, not %zu",
                          sizeof(address->sun_path) - 1, length);
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    memcpy(address->sun_path, path, length + 1);
    return true;
}

int assay_socket_listen(struct assay_socket_file *file, const char *path, mode_t mode, gid_t group,
                        assay_error *error)
{
    if (!assay_socket_set_path(&file->address, path, error) || !make_room(&file->address, error))
        return -1;
    int fd = new_socket();
    if (fd < 0) {
        assay_error_set_errno(error, "cannot make a socket");
        return -1;
    }
    if (open_file(file, fd, mode, group, error))
        return fd;
    assay_socket_remove(file);
    close(fd);
    return -1;
}

void assay_socket_remove(struct assay_socket_file *file)
{
    struct stat there;

    if (file->made.st_mode != 0 && lstat(file->address.sun_path, &there) == 0 &&
        there.st_dev == file->made.st_dev && there.st_ino == file->made.st_ino)
        (void)unlink(file->address.sun_path);
    file->made.st_mode = 0;
}
