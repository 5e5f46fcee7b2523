/* Reading the names and the replies of a Hugging Face hub. Nothing here opens a socket. */
#ifndef ASSAY_MODEL_HUB_REPLY_H
#define ASSAY_MODEL_HUB_REPLY_H

#include "model/file_list.h"

#define ASSAY_HUB_PREFIX "hf://"

struct assay_hub_name {
    const char *repository; /* "ORG/NAME" */
    const char *revision;   /* "main" if none is given */
};

bool assay_is_hub_name(const char *text);
ASSAY_MUST_USE bool assay_hub_name_parse(struct assay_arena *arena, const char *text,
                                         struct assay_hub_name *out, assay_error *error);

/* Whether it is the whole id of a git object, under either of git's hashes. */
bool assay_is_git_id(const char *text);

/* The commit in the reply about a revision, or NULL. */
const char *assay_hub_read_commit(struct assay_arena *arena, struct assay_bytes reply,
                                  assay_error *error);

/* Adds a struct assay_model_file to `files` for each file on one page of a tree. */
ASSAY_MUST_USE bool assay_hub_read_page(struct assay_arena *arena, struct assay_bytes reply,
                                        struct assay_writer *files, assay_error *error);

/* The target of rel="next" in a Link header (RFC 8288), or NULL. */
const char *assay_next_link(struct assay_arena *arena, struct assay_bytes header);

/* Sets the file's digest, if `contents` are what its size and git id promised. */
ASSAY_MUST_USE bool assay_hub_take_contents(struct assay_arena *arena,
                                            struct assay_model_file *file,
                                            struct assay_bytes contents, assay_error *error);

#endif
