#include "os/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"
#include "base/limits.h"
#include "base/writer.h"

static bool read_to_end(int fd, const char *name, size_t limit, struct assay_writer *out,
                        assay_error *error)
{
    uint8_t chunk[1 << 15];
    ssize_t size;

    while ((size = TEMP_FAILURE_RETRY(read(fd, chunk, sizeof(chunk)))) > 0 && !out->failed) {
        assay_write(out, assay_bytes(chunk, (size_t)size));
        explicit_bzero(chunk, (size_t)size);
        if (out->size > limit)
            return assay_malformed(error, "%s: larger than the limit of %zu MiB", name,
                                   limit >> 20);
    }
    return size >= 0 || assay_fail_errno(error, "%s: cannot read", name);
}

bool assay_read_file(const char *path, assay_buffer *out, assay_error *error)
{
    return assay_read_file_up_to(path, ASSAY_MAX_FILE_SIZE, out, error);
}

bool assay_read_file_up_to(const char *path, size_t limit, assay_buffer *out, assay_error *error)
{
    bool is_stdin = strcmp(path, "-") == 0;
    int fd = is_stdin ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    struct assay_writer contents = {0};

    if (fd < 0)
        return assay_fail_errno(error, "%s: cannot open", path);
    bool ok = read_to_end(fd, is_stdin ? "standard input" : path, limit, &contents, error) &&
              assay_writer_finish(&contents, out, error);
    assay_writer_discard(&contents);
    if (!is_stdin)
        close(fd);
    return ok;
}

bool assay_load(struct assay_arena *arena, const char *path, struct assay_bytes *out,
                assay_error *error)
{
    assay_buffer contents;

    if (!assay_read_file(path, &contents, error))
        return false;
    *out = assay_copy(arena, assay_buffer_bytes(contents));
    assay_buffer_free(&contents);
    return out->data != NULL || assay_no_memory(error);
}

const char *assay_path_beside(struct assay_arena *arena, const char *path, const char *name)
{
    return assay_format(arena, "%.*s%s", (int)(basename(path) - path), path, name);
}

bool assay_sync_name(const char *path)
{
    struct assay_arena arena = {0};
    int fd = open(assay_path_beside(&arena, path, "."), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* A folder that may only be written, or one on some network file systems, cannot be synced. */
    bool ok = (fd >= 0 && fsync(fd) == 0) || errno == EACCES || errno == EINVAL;

    if (fd >= 0)
        close(fd);
    assay_arena_release(&arena);
    return ok;
}

bool assay_write_all(int fd, struct assay_bytes bytes)
{
    while (bytes.size > 0) {
        ssize_t written = TEMP_FAILURE_RETRY(write(fd, bytes.data, bytes.size));
        if (written < 0)
            return false;
        bytes = assay_slice_from(bytes, (size_t)written);
    }
    return true;
}

/* The descriptor that a path stands for, or -1. Replacing its file would erase a log. */
static int descriptor_of(const char *path)
{
    static const char *const folders[] = {"/dev/fd/", "/proc/self/fd/"};
    struct stat named, opened;

    if (strcmp(path, "-") == 0)
        return STDOUT_FILENO;
    if (stat(path, &named) != 0 || S_ISDIR(named.st_mode))
        return -1;
    for (size_t i = 0; i < ASSAY_COUNT(folders); i++)
        if (strncmp(path, folders[i], strlen(folders[i])) == 0 &&
            basename(path) == path + strlen(folders[i]))
            return (int)strtol(basename(path), NULL, 10);
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (fstat(fd, &opened) == 0 && opened.st_dev == named.st_dev &&
            opened.st_ino == named.st_ino)
            return fd;
    return -1;
}

bool assay_is_stream(const char *path)
{
    struct stat status;

    return descriptor_of(path) >= 0 || (stat(path, &status) == 0 && !S_ISREG(status.st_mode));
}

/* For devices and pipes, which cannot be replaced. */
static bool write_in_place(const char *path, struct assay_bytes bytes, assay_error *error)
{
    int fd = open(path, O_WRONLY | O_CLOEXEC);
    bool ok = (fd >= 0 && assay_write_all(fd, bytes)) ||
              assay_fail_errno(error, "%s: cannot write", path);

    if (fd >= 0)
        close(fd);
    return ok;
}

static bool replace(struct assay_arena *arena, const char *path, struct assay_bytes bytes,
                    unsigned mode, assay_error *error)
{
    static atomic_uint counter;
    const char *temporary;
    int fd;

    do {
        temporary = assay_path_beside(
            arena, path,
            assay_format(arena, ".assay-%d-%u.tmp", getpid(), atomic_fetch_add(&counter, 1)));
        fd = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    } while (fd < 0 && errno == EEXIST);
    if (fd < 0)
        return assay_fail_errno(error, "%s: cannot create", path);
    bool ok = (assay_write_all(fd, bytes) && fsync(fd) == 0 && rename(temporary, path) == 0 &&
               assay_sync_name(path)) ||
              assay_fail_errno(error, "%s: cannot write", path);
    close(fd);
    if (!ok)
        unlink(temporary);
    return ok;
}

bool assay_write_file(const char *path, const void *data, size_t size, unsigned mode,
                      assay_error *error)
{
    struct assay_bytes bytes = assay_bytes(data, size);
    struct assay_arena arena = {0};
    int fd = descriptor_of(path);

    if (fd >= 0)
        return assay_write_all(fd, bytes) ||
               assay_fail_errno(error, "cannot write to %s",
                                fd == STDOUT_FILENO ? "standard output" : path);
    if (assay_is_stream(path))
        return write_in_place(path, bytes, error);
    /* Replace what a symbolic link points to, not the link. */
    const char *target = assay_adopt(&arena, realpath(path, NULL), free);
    bool ok = replace(&arena, target != NULL ? target : path, bytes, mode, error);
    assay_arena_release(&arena);
    return ok;
}

static void close_file(void *fd)
{
    close(*(int *)fd);
}

int assay_open_locked(struct assay_arena *arena, const char *path, int flags, unsigned mode,
                      int operation)
{
    int *fd = ASSAY_NEW(arena, int);

    if (fd == NULL || (*fd = open(path, flags | O_CLOEXEC, mode)) < 0 ||
        assay_adopt(arena, fd, close_file) == NULL)
        return -1;
    return TEMP_FAILURE_RETRY(flock(*fd, operation)) == 0 ? *fd : -1;
}

bool assay_make_folders(const char *path, unsigned mode, assay_error *error)
{
    char *prefix = strdup(path);
    bool ok = prefix != NULL || assay_no_memory(error);

    for (size_t end = 1; ok && end <= strlen(path); end++) {
        if (path[end] != '/' && path[end] != 0)
            continue;
        prefix[end] = 0;
        ok = (mkdir(prefix, mode) == 0 ? assay_sync_name(prefix) : errno == EEXIST) ||
             assay_fail_errno(error, "%s: cannot make the folder", prefix);
        prefix[end] = path[end];
    }
    free(prefix);
    return ok;
}

static bool visit_entry(const char *folder, const char *name, unsigned depth,
                        assay_file_visitor *visit, void *context, assay_error *error)
{
    struct assay_arena arena = {0};
    const char *path = assay_format(&arena, "%s/%s", folder, name);
    struct assay_bytes contents;
    struct stat status;
    bool ok = !arena.failed || assay_no_memory(error);

    if (ok && name[0] != '.' && stat(path, &status) == 0) {
        if (S_ISDIR(status.st_mode) && depth > 0)
            ok = assay_each_file(path, depth - 1, visit, context, error);
        else if (S_ISREG(status.st_mode) && status.st_size <= ASSAY_MAX_FILE_SIZE)
            ok =
                assay_load(&arena, path, &contents, error) && visit(context, path, contents, error);
    }
    assay_arena_release(&arena);
    return ok;
}

bool assay_each_file(const char *folder, unsigned depth, assay_file_visitor *visit, void *context,
                     assay_error *error)
{
    struct dirent **entries;
    int count = scandir(folder, &entries, NULL, alphasort);
    bool ok = true;

    if (count < 0)
        return assay_fail_errno(error, "%s: cannot list", folder);
    for (int i = 0; i < count; i++) {
        ok = ok && visit_entry(folder, entries[i]->d_name, depth, visit, context, error);
        free(entries[i]);
    }
    free(entries);
    return ok;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

void assay_remove_folder(const char *path)
{
    const int open_folders = 16;

    (void)nftw(path, remove_entry, open_folders, FTW_DEPTH | FTW_PHYS);
}
