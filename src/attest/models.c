/* The models that an attester states. */
#include <string.h>

#include "attest/attester.h"
#include "base/error.h"
#include "envelope/own/model.h"
#include "model/held.h"

static bool is_free_name(const assay_attester *attester, const char *name, assay_error *error)
{
    if (name != NULL && !assay_is_model_name(name))
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "a model's name has " ASSAY_MODEL_NAME_RULE ", and \"%s\" is not one",
                          name);
    if (attester->model_count == ASSAY_MAX_MODELS)
        return assay_fail(error, ASSAY_ERR_USAGE, "more than %d models", ASSAY_MAX_MODELS);
    for (const struct assay_held_model *other = attester->models; other; other = other->next) {
        if (name == NULL || other->statement.name == NULL)
            return assay_fail(error, ASSAY_ERR_USAGE,
                              "where there are several models, give each a name: NAME=PATH");
        if (strcmp(name, other->statement.name) == 0)
            return assay_fail(error, ASSAY_ERR_USAGE, "two models have the name %s", name);
    }
    return true;
}

bool assay_attester_add_model(assay_attester *attester, const char *name, const char *path,
                              assay_error *error)
{
    struct assay_arena *arena = &attester->arena;
    struct assay_held_model *model, **end = &attester->models;

    if (!is_free_name(attester, name, error) ||
        (model = assay_hold_model(arena, path, attester->lists_model_files, error)) == NULL)
        return false;
    model->statement.name = name != NULL ? assay_format(arena, "%s", name) : NULL;
    while (*end != NULL)
        end = &(*end)->next;
    *end = model;
    attester->model_count++;
    return !arena->failed || assay_no_memory(error);
}

bool assay_attester_set_model(assay_attester *attester, const char *path, assay_error *error)
{
    struct assay_held_model *before = attester->models;
    size_t count_before = attester->model_count;

    attester->models = NULL;
    attester->model_count = 0;
    if (assay_attester_add_model(attester, NULL, path, error))
        return true;
    attester->models = before;
    attester->model_count = count_before;
    return false;
}

void assay_attester_list_model_files(assay_attester *attester)
{
    attester->lists_model_files = true;
}

bool assay_models_unchanged(const assay_attester *attester, assay_error *error)
{
    for (const struct assay_held_model *model = attester->models; model; model = model->next)
        if (!assay_held_model_unchanged(model, error))
            return false;
    return true;
}

struct assay_bytes assay_model_piece(const assay_attester *attester, struct assay_arena *arena)
{
    if (attester->models == NULL)
        return ASSAY_NO_BYTES;

    json_t *all = assay_json_own(arena, json_array());
    for (const struct assay_held_model *model = attester->models; model; model = model->next)
        assay_json_append(arena, all, assay_model_statement_json(arena, model->statement));
    return assay_json_dump(arena, attester->model_count == 1 ? json_array_get(all, 0) : all,
                           JSON_COMPACT);
}
