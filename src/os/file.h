/* Files and folders, beyond the public <assay/file.h>. */
#ifndef ASSAY_OS_FILE_H
#define ASSAY_OS_FILE_H

#include <assay/file.h>

#include "base/arena.h"

/* assay_read_file with another limit, in bytes. */
ASSAY_MUST_USE bool assay_read_file_up_to(const char *path, size_t limit, assay_buffer *out,
                                          assay_error *error);

/* assay_read_file into an arena. Reads to the end, so it suits sysfs, where sizes are 0. */
ASSAY_MUST_USE bool assay_load(struct assay_arena *arena, const char *path, struct assay_bytes *out,
                               assay_error *error);

/* The same for a regular file of any size, which is mapped. A pipe may hold 256 MiB. */
ASSAY_MUST_USE bool assay_load_large(struct assay_arena *arena, const char *path,
                                     struct assay_bytes *out, assay_error *error);

/* The path of `name` in the folder that holds `path`. */
const char *assay_path_beside(struct assay_arena *arena, const char *path, const char *name);

/* Writes all of `bytes`, or sets errno. */
ASSAY_MUST_USE bool assay_write_all(int fd, struct assay_bytes bytes);

/* Puts a file's new name on the disk, which fsync(2) of the file does not. Or sets errno. */
ASSAY_MUST_USE bool assay_sync_name(const char *path);

/* open(2), then flock(2). Both last while the arena lives. On failure -1, with errno set. */
int assay_open_locked(struct assay_arena *arena, const char *path, int flags, unsigned mode,
                      int operation);

/* mkdir -p */
ASSAY_MUST_USE bool assay_make_folders(const char *path, unsigned mode, assay_error *error);

/* rm -rf. It follows no link. */
void assay_remove_folder(const char *path);

/*
 * Calls `visit` with each regular file in and up to `depth` levels below `folder`, in the order of
 * their names. Hidden files and those over the size limit are passed over.
 */
typedef bool assay_file_visitor(void *context, const char *path, struct assay_bytes contents,
                                assay_error *error);
ASSAY_MUST_USE bool assay_each_file(const char *folder, unsigned depth, assay_file_visitor *visit,
                                    void *context, assay_error *error);

#endif
