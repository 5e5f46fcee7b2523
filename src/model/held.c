#include "model/held.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/error.h"
#include "model/hub_reply.h"
#include "model/opened.h"

static bool hash_folder(struct assay_arena *arena, struct assay_held_model *model, bool lists_files,
                        assay_error *error)
{
    struct assay_model_statement *statement = &model->statement;

    if (!assay_folder_hash(arena, assay_model_options_or_default(NULL), model->path, &model->list,
                           error))
        return false;
    statement->scheme = ASSAY_SCHEME_FILES;
    statement->digest = ASSAY_DIGEST(arena, ASSAY_SHA256, assay_file_list_text(arena, model->list));
    if (!lists_files)
        return true;
    if (model->list.count > ASSAY_MAX_STATED_FILES)
        return assay_fail(error, ASSAY_ERR_USAGE, "%s has %zu files, and evidence lists at most %d",
                          model->path, model->list.count, ASSAY_MAX_STATED_FILES);
    return (statement->files = assay_file_list_json(arena, model->list, error)) != NULL;
}

static bool hash_file(struct assay_arena *arena, struct assay_held_model *model, assay_error *error)
{
    uint8_t digest[ASSAY_MODEL_DIGEST_SIZE];

    assay_let_settle(&model->status);
    if (!assay_model_digest(NULL, model->path, digest, &model->statement.scheme, error))
        return false;
    model->statement.digest = assay_copy(arena, ASSAY_ARRAY(digest));
    return true;
}

static bool hold(struct assay_arena *arena, struct assay_held_model *model, const char *path,
                 bool lists_files, assay_error *error)
{
    const char *here = *path == '/' ? "" : assay_adopt(arena, getcwd(NULL, 0), free);

    if (assay_is_hub_name(path))
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "evidence states files that this machine holds. Download %s, and name "
                          "its folder",
                          path);
    if (here == NULL || stat(path, &model->status) != 0)
        return assay_fail_errno(error, "%s", path);
    model->path = assay_format(arena, "%s%s%s", here, *here ? "/" : "", path);
    return (S_ISDIR(model->status.st_mode) ? hash_folder(arena, model, lists_files, error)
                                           : hash_file(arena, model, error)) &&
           (!arena->failed || assay_no_memory(error));
}

struct assay_held_model *assay_hold_model(struct assay_arena *arena, const char *path,
                                          bool lists_files, assay_error *error)
{
    struct assay_held_model *model = ASSAY_NEW(arena, struct assay_held_model);

    if (model == NULL)
        (void)assay_no_memory(error);
    return model != NULL && hold(arena, model, path, lists_files, error) ? model : NULL;
}

bool assay_held_model_unchanged(const struct assay_held_model *model, assay_error *error)
{
    struct assay_arena arena = {0};
    assay_error problem = {0};
    const char *changed = NULL;

    if (S_ISDIR(model->status.st_mode))
        changed = assay_folder_difference(&arena, model->path, model->list, &problem);
    else if (!assay_still_the_same(model->path, &model->status, NULL))
        changed = model->path;
    if (problem.code != ASSAY_OK)
        (void)assay_fail(error, ASSAY_ERR_IO, "the model cannot be checked: %s", problem.message);
    else if (changed != NULL)
        (void)assay_fail(error, ASSAY_ERR_IO,
                         "the model has changed since it was hashed, so restart whatever serves "
                         "and attests it. The change is in %s",
                         changed);
    const bool ok =
        changed == NULL && (strcmp(model->statement.scheme, ASSAY_SCHEME_VERITY) != 0 ||
                            assay_may_state_disk(&arena, model->statement.digest, error));
    assay_arena_release(&arena);
    return ok;
}
