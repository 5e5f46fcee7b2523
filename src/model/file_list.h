/* The files of a model, in the order of their names' bytes. */
#ifndef ASSAY_MODEL_FILE_LIST_H
#define ASSAY_MODEL_FILE_LIST_H

#include "base/writer.h"
#include "crypto/hash.h"
#include "evidence/model/model.h"
#include "model/source.h"
#include "model/work.h"

enum {
    ASSAY_MAX_MODEL_ENTRIES = 100000
};

struct assay_model_file {
    const char *name; /* relative to the folder */
    uint8_t digest[ASSAY_SHA256_SIZE];
    const char *path;
    struct stat status; /* on a hub, only the size */
    const char *git_id; /* on a hub, of a file that must be fetched to be hashed */
};

struct assay_file_list {
    struct assay_model_file *files;
    size_t count;
    uint64_t bytes;
};

/* Whether the name is under .git/ or .cache/, which differ between downloads of one model. */
bool assay_is_bookkeeping(struct assay_bytes name);

/* Sorts the struct assay_model_file that `files` holds, and ends that writer. */
ASSAY_MUST_USE bool assay_file_list_make(struct assay_arena *arena, struct assay_writer *files,
                                         struct assay_file_list *out, assay_error *error);

/* The files that the options include or call optional. A pattern that fits none is an error. */
ASSAY_MUST_USE bool assay_file_list_select(struct assay_arena *arena,
                                           const assay_model_options *options,
                                           struct assay_file_list all, struct assay_file_list *out,
                                           assay_error *error);

struct assay_bytes assay_file_list_text(struct assay_arena *arena, struct assay_file_list list);
/* A map of names to hashes, or NULL. */
ASSAY_MUST_USE json_t *assay_file_list_json(struct assay_arena *arena, struct assay_file_list list,
                                            assay_error *error);
ASSAY_MUST_USE bool assay_file_list_parse(struct assay_arena *arena, struct assay_bytes file,
                                          struct assay_file_list *out, assay_error *error);

/* Follows symbolic links. The digests are left empty. */
ASSAY_MUST_USE bool assay_folder_walk(struct assay_arena *arena, const char *folder,
                                      struct assay_file_list *out, assay_error *error);

/*
 * The path of a file that has been changed, added or removed since the walk, or NULL. If the folder
 * cannot be walked, it is the folder's, and the error is set.
 */
const char *assay_folder_difference(struct assay_arena *arena, const char *folder,
                                    struct assay_file_list list, assay_error *error);

/* Fails if there is such a file. */
ASSAY_MUST_USE bool assay_folder_unchanged(const char *folder, struct assay_file_list list,
                                           assay_error *error);

/* Fails if a link leads to a file that is not the model's. A Hugging Face cache's blobs are. */
ASSAY_MUST_USE bool assay_links_stay_inside(struct assay_arena *arena, const char *folder,
                                            struct assay_file_list list, assay_error *error);

/* Opens the very file that the walk saw. Close it whether or not this succeeds. */
ASSAY_MUST_USE bool assay_model_file_open(struct assay_source *source,
                                          const struct assay_model_file *file, assay_error *error);

/* Walks, and hashes each file that the options select. */
ASSAY_MUST_USE bool assay_folder_hash(struct assay_arena *arena, const assay_model_options *options,
                                      const char *folder, struct assay_file_list *out,
                                      assay_error *error);

#endif
