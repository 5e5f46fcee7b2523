#include "model/opened.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/error.h"
#include "os/environment.h"
#include "os/file.h"

#define FOLDER "assay"
#define LIST FOLDER "/opened"

static struct assay_bytes line_of(struct assay_arena *arena, struct assay_bytes root)
{
    return assay_string_bytes(assay_format(arena, "%s\n", assay_hex(arena, root)));
}

/* Its lock, unlike a line in the list, goes when the process is killed. */
static const char *waiting_mark(struct assay_arena *arena, struct assay_bytes root)
{
    return assay_run_path(arena, assay_format(arena, FOLDER "/waiting-%s", assay_hex(arena, root)));
}

static bool append(struct assay_arena *arena, struct assay_bytes text, assay_error *error)
{
    const char *folder = assay_run_path(arena, FOLDER), *path = assay_run_path(arena, LIST);

    if (arena->failed)
        return assay_no_memory(error);
    if (!assay_make_folders(folder, 0755, error))
        return false;

    const int fd = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0644);
    const bool ok =
        (fd >= 0 && assay_write_all(fd, text)) || assay_fail_errno(error, "cannot write %s", path);
    if (fd >= 0)
        close(fd);
    return ok;
}

bool assay_start_list_of_disks(struct assay_arena *arena, assay_error *error)
{
    return append(arena, ASSAY_LITERAL(""), error);
}

bool assay_note_opened_disk(struct assay_arena *arena, struct assay_bytes root, assay_error *error)
{
    return append(arena, line_of(arena, root), error);
}

bool assay_note_disk_waiting_for_key(struct assay_arena *arena, struct assay_bytes root,
                                     assay_error *error)
{
    const char *path = waiting_mark(arena, root);

    return assay_open_locked(arena, path, O_WRONLY | O_CREAT, 0600, LOCK_EX) >= 0 ||
           assay_fail_errno(error, "cannot lock %s", path);
}

static bool waits_for_key(struct assay_arena *arena, struct assay_bytes root)
{
    return assay_open_locked(arena, waiting_mark(arena, root), O_RDONLY, 0, LOCK_SH | LOCK_NB) <
               0 &&
           errno == EWOULDBLOCK;
}

bool assay_may_state_disk(struct assay_arena *arena, struct assay_bytes root, assay_error *error)
{
    const char *path = assay_run_path(arena, LIST);
    const struct assay_bytes line = line_of(arena, root);
    struct assay_bytes lines;

    if (arena->failed)
        return assay_no_memory(error);
    if (access(path, F_OK) != 0 && errno == ENOENT)
        return true;
    return assay_load(arena, path, &lines, error) &&
           (assay_find(lines, line).data != NULL || waits_for_key(arena, root) ||
            assay_fail(error, ASSAY_ERR_IO,
                       "the model %s is not a disk that `assay model open` has opened. Open it, or "
                       "give --model a root hash that %s lists",
                       assay_hex(arena, root), path));
}
