/* NVIDIA's results, a detached EAT bundle: [["JWT", overall], {"GPU-0": token, ...}]. */
#include "base/error.h"
#include "codec/jose.h"
#include "envelope/nvidia/nvidia.h"
#include "envelope/search.h"

static void describe(struct assay_arena *arena, const struct assay_part *part, json_t *out)
{
    json_t *shown = assay_json_own(arena, json_deep_copy(part->parsed));

    arena->failed |= json_object_update(out, shown) != 0;
}

static const struct assay_part_kind token_part = {
    .name = "NVIDIA result token",
    .why_unused = "it is another verifier's result, not evidence; `assay inspect` shows it",
    .describe = describe,
};

static const json_t *overall_token(const json_t *bundle)
{
    const json_t *pair = json_array_get(bundle, 0);

    return json_array_size(bundle) == 2 && json_is_object(json_array_get(bundle, 1)) &&
                   json_array_size(pair) == 2 &&
                   assay_equal(assay_json_bytes(json_array_get(pair, 0)), ASSAY_LITERAL("JWT"))
               ? json_array_get(pair, 1)
               : NULL;
}

static bool decode_token(struct assay_unwrapper *u, const json_t *token, json_t *out)
{
    struct assay_jws jws;

    if (!json_is_string(token))
        return assay_malformed(u->error, "it is not a JWT");
    if (!assay_jws_parse(u->arena, assay_json_bytes(token), &jws, u->error))
        return false;
    json_t *claims = assay_jws_claims(u->arena, &jws, u->error);
    if (claims == NULL)
        return false;
    assay_json_set(u->arena, out, "header", json_incref(jws.header));
    assay_json_set(u->arena, out, "claims", json_incref(claims));
    return true;
}

/* NVIDIA's Python SDK puts one bundle inside another. The JSON reader bounds the depth. */
static bool decode_bundle(struct assay_unwrapper *u, const json_t *bundle, json_t *out)
{
    const char *name = NULL;
    json_t *member = NULL;

    if (!decode_token(u, overall_token(bundle), out))
        return assay_fail_in(u->error, "the overall token");
    json_t *devices = assay_json_object_in(u->arena, out, "devices");
    json_object_foreach (json_array_get(bundle, 1), name, member) {
        json_t *shown = assay_json_object_in(u->arena, devices, name);

        if (!(overall_token(member) != NULL ? decode_bundle : decode_token)(u, member, shown))
            return assay_fail_in(u->error, "%s", name);
    }
    return true;
}

static enum assay_match unwrap_json(struct assay_unwrapper *u, json_t *json)
{
    if (overall_token(json) == NULL)
        return ASSAY_NOT_MINE;
    json_t *shown = assay_json_own(u->arena, json_object());
    if (!decode_bundle(u, json, shown))
        return assay_fail_in(u->error, "%s", token_part.name);
    struct assay_part *part = assay_add_part(u, &token_part, assay_read_whole(u, json), shown);
    if (part != NULL)
        part->taken = u->searching;
    return part != NULL;
}

const struct assay_format assay_nvidia_token_format = {.json = unwrap_json};
