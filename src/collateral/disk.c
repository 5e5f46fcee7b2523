#include "collateral/disk.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/time.h"
#include "base/writer.h"
#include "os/file.h"

/* The version of the format. Another version gets another folder. */
#define FOLDER "collateral-v1"

enum {
    KEPT_DAYS = 400,
    MAX_FILES = 16384,
};

static const char *path_of(struct assay_arena *arena, const char *cache,
                           const struct assay_query *query, enum assay_slot slot)
{
    return assay_format(arena, "%s/" FOLDER "/%s%s", cache,
                        assay_hex(arena, ASSAY_ARRAY(query->id)),
                        slot == ASSAY_RENEWAL ? ".new" : "");
}

/* Against accidents only: authenticity is for the verifier. */
static struct assay_bytes checksum_line(struct assay_arena *arena, const struct assay_query *query,
                                        struct assay_bytes bundle)
{
    struct assay_bytes sum = ASSAY_DIGEST(arena, ASSAY_SHA256, ASSAY_ARRAY(query->id), bundle);

    return assay_string_bytes(assay_format(arena, "%s\n", assay_hex(arena, sum)));
}

struct assay_bytes assay_disk_load(struct assay_arena *arena, const char *cache,
                                   const struct assay_query *query, enum assay_slot slot,
                                   int64_t *fetched)
{
    const char *path = path_of(arena, cache, query, slot);
    struct assay_bytes contents;
    struct stat status;

    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode) ||
        !assay_load(arena, path, &contents, NULL))
        return ASSAY_NO_BYTES;
    struct assay_bytes bundle = assay_slice_from(contents, 2 * ASSAY_SHA256_SIZE + 1);
    if (bundle.size == 0 || !assay_starts_with(contents, checksum_line(arena, query, bundle)) ||
        arena->failed)
        return ASSAY_NO_BYTES;
    *fetched = status.st_mtime;
    return bundle;
}

/* On failure, the copy in memory serves this process. */
static bool write_copy(struct assay_arena *arena, const char *cache,
                       const struct assay_query *query, enum assay_slot slot,
                       struct assay_bytes bundle)
{
    const char *path = path_of(arena, cache, query, slot);
    const char *folder = assay_format(arena, "%s/" FOLDER, cache);
    struct stat status;

    struct assay_bytes contents = ASSAY_JOIN(arena, checksum_line(arena, query, bundle), bundle);
    if (arena->failed || !assay_make_folders(folder, 0700, NULL))
        return false;
    /* A link or a pipe in its place must be replaced, not written through. */
    if (lstat(path, &status) == 0 && !S_ISREG(status.st_mode) && unlink(path) != 0)
        return false;
    return assay_write_file(path, contents.data, contents.size, 0644, NULL);
}

void assay_disk_save(struct assay_arena *arena, const char *cache, const struct assay_query *query,
                     struct assay_bytes bundle)
{
    int64_t fetched;
    struct assay_bytes kept = assay_disk_load(arena, cache, query, ASSAY_KEPT, &fetched);
    bool is_renewal = kept.data != NULL && !assay_equal(kept, bundle);

    (void)write_copy(arena, cache, query, is_renewal ? ASSAY_RENEWAL : ASSAY_KEPT, bundle);
}

void assay_disk_settle(struct assay_arena *arena, const char *cache,
                       const struct assay_query *query, struct assay_bytes renewal, bool keep)
{
    int64_t fetched = 0;

    if (!assay_equal(assay_disk_load(arena, cache, query, ASSAY_RENEWAL, &fetched), renewal))
        return;
    /* Not a rename: another process may replace the renewal at any moment. */
    const struct timespec times[] = {{.tv_sec = fetched}, {.tv_sec = fetched}};
    if (keep && (!write_copy(arena, cache, query, ASSAY_KEPT, renewal) ||
                 utimensat(AT_FDCWD, path_of(arena, cache, query, ASSAY_KEPT), times, 0) != 0))
        return;
    (void)unlink(path_of(arena, cache, query, ASSAY_RENEWAL));
}

/* AMD issues a VCEK for any levels asked for, so senders of evidence could fill the disk. */
static bool is_waste(const char *name, int64_t age, size_t *kept)
{
    if (strncmp(name, ".assay-", strlen(".assay-")) == 0)
        return age > ASSAY_HOUR;
    return strcspn(name, ".") == 2 * ASSAY_SHA256_SIZE &&
           (age > KEPT_DAYS * ASSAY_DAY || ++*kept > MAX_FILES);
}

void assay_disk_sweep(const char *cache)
{
    struct assay_arena arena = {0};
    DIR *folder = opendir(assay_format(&arena, "%s/" FOLDER, cache));
    const struct dirent *entry;
    size_t kept = 0;
    struct stat status;

    assay_arena_release(&arena);
    if (folder == NULL)
        return;
    while ((entry = readdir(folder)) != NULL) {
        if (fstatat(dirfd(folder), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
            is_waste(entry->d_name, time(NULL) - status.st_mtime, &kept))
            (void)unlinkat(dirfd(folder), entry->d_name, 0);
    }
    closedir(folder);
}
