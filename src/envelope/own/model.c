#include "envelope/own/model.h"
#include "envelope/search.h"

#include <string.h>

#include "base/encoding.h"
#include "base/error.h"

#define VERSION_KEY "assay_model_statement"

enum {
    VERSION = 1
};

json_t *assay_model_statement_json(struct assay_arena *arena,
                                   struct assay_model_statement statement)
{
    return json_pack("{si ss* ss ss sO*}", VERSION_KEY, VERSION, "name", statement.name, "scheme",
                     statement.scheme, "digest", assay_hex(arena, statement.digest), "files",
                     statement.files);
}

static bool check_files(struct assay_unwrapper *u, const struct assay_model_statement *statement)
{
    if (json_object_size(statement->files) > ASSAY_MAX_STATED_FILES)
        return assay_malformed(u->error, "a model statement lists more than %d files",
                               ASSAY_MAX_STATED_FILES);
    struct assay_bytes digest = assay_digest_of_files(u->arena, statement->files, u->error);
    if (digest.data == NULL)
        return assay_fail_in(u->error, "a model statement's files");
    return (assay_equal(digest, statement->digest) &&
            strcmp(statement->scheme, ASSAY_SCHEME_FILES) == 0) ||
           assay_malformed(u->error, "a model statement's files do not give its digest");
}

static enum assay_match from_json(struct assay_unwrapper *u, json_t *json)
{
    const json_t *version = json_object_get(json, VERSION_KEY);

    if (version == NULL)
        return ASSAY_NOT_MINE;
    if (json_integer_value(version) != VERSION)
        return assay_malformed(u->error, "a model statement of a later version. Upgrade assay");

    struct assay_model_statement *statement = ASSAY_NEW(u->arena, struct assay_model_statement);
    if (statement == NULL)
        return assay_no_memory(u->error);
    statement->digest = assay_json_from_hex(u->arena, json, "digest");
    statement->scheme = assay_json_text(json, "scheme");
    if (statement->digest.size != ASSAY_SHA256_SIZE || statement->scheme == NULL)
        return assay_malformed(u->error, "a model statement needs a scheme and a 32-byte digest");
    statement->name = assay_json_text(json, "name");
    if (json_object_get(json, "name") != NULL &&
        (statement->name == NULL || !assay_is_model_name(statement->name)))
        return assay_malformed(u->error, "a model's name has " ASSAY_MODEL_NAME_RULE);
    statement->files = json_object_get(json, "files");
    if (statement->files != NULL && !check_files(u, statement))
        return ASSAY_BROKEN;
    return assay_add_part(u, &assay_model_part, assay_read_whole(u, json), statement) != NULL;
}

const struct assay_format assay_model_format = {.json = from_json};
