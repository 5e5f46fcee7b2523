/* A CoRIM's contents as JSON, with names in place of the numbered keys. */
#include "codec/cbor_json.h"
#include "envelope/corim/corim.h"

struct shape;

struct member {
    int64_t key;
    const char *name;
    const struct shape *shape; /* of the value, or of each item if it is an array; may be NULL */
    bool is_identifier;
};

/* The members of a map, or of a record by position. They end in a NULL name. */
struct shape {
    bool is_record;
    struct member members[18];
};

static const struct shape class_shape = {.members = {{CLASS_ID, "id", NULL, true},
                                                     {CLASS_VENDOR, "vendor"},
                                                     {CLASS_MODEL, "model"},
                                                     {CLASS_LAYER, "layer"},
                                                     {CLASS_INDEX, "index"}}};
static const struct shape environment_shape = {
    .members = {{0, "class", &class_shape}, {1, "instance", NULL, true}, {2, "group", NULL, true}}};
static const struct shape digest_shape = {true, {{0, "algorithm"}, {1, "value"}}};
static const struct shape version_shape = {.members = {{0, "text"}, {1, "scheme"}}};
static const struct shape values_shape = {.members = {{VALUES_VERSION, "version", &version_shape},
                                                      {VALUES_SVN, "svn"},
                                                      {VALUES_DIGESTS, "digests", &digest_shape},
                                                      {VALUES_FLAGS, "flags"},
                                                      {VALUES_RAW, "raw_value"},
                                                      {VALUES_MASK, "raw_value_mask"},
                                                      {6, "mac_address"},
                                                      {7, "ip_address"},
                                                      {VALUES_SERIAL, "serial_number"},
                                                      {9, "ueid"},
                                                      {10, "uuid", NULL, true},
                                                      {VALUES_NAME, "name"},
                                                      {13, "keys"},
                                                      {VALUES_REGISTERS, "integrity_registers"},
                                                      {VALUES_INTEGER, "integer"}}};
static const struct shape measurement_shape = {
    .members = {{0, "key", NULL, true}, {1, "values", &values_shape}, {2, "authorized_by"}}};
static const struct shape values_triple = {
    true, {{0, "environment", &environment_shape}, {1, "measurements", &measurement_shape}}};
static const struct shape keys_triple = {
    true, {{0, "environment", &environment_shape}, {1, "keys"}, {2, "conditions"}}};
static const struct shape triples_shape = {.members = {{0, "reference_values", &values_triple},
                                                       {1, "endorsed_values", &values_triple},
                                                       {2, "identity_keys", &keys_triple},
                                                       {3, "attestation_keys", &keys_triple},
                                                       {4, "dependencies"},
                                                       {5, "memberships"},
                                                       {6, "coswid_links"},
                                                       {8, "conditional_series"},
                                                       {10, "conditional_endorsements"}}};
static const struct shape identity_shape = {.members = {{0, "id", NULL, true}, {1, "version"}}};
static const struct shape entity_shape = {
    .members = {{0, "name"}, {1, "uri", NULL, true}, {2, "roles"}}};
static const struct shape link_shape = {.members = {{0, "id", NULL, true}, {1, "relation"}}};
static const struct shape comid_shape = {.members = {{0, "language"},
                                                     {COMID_IDENTITY, "tag", &identity_shape},
                                                     {2, "entities", &entity_shape},
                                                     {COMID_LINKS, "links", &link_shape},
                                                     {COMID_TRIPLES, "triples", &triples_shape}}};
static const struct shape dependent_shape = {.members = {{0, "uri", NULL, true}, {1, "digest"}}};

static json_t *view(struct assay_arena *arena, const struct assay_cbor *item,
                    const struct shape *shape);

/* `other_name` is for a key that the shape does not know. */
static void view_member(struct assay_arena *arena, json_t *out, const struct shape *shape,
                        int64_t key, const char *other_name, const struct assay_cbor *value)
{
    const struct member *member = shape->members;
    while (member->name != NULL && member->key != key)
        member++;
    const char *id = member->is_identifier ? assay_corim_identifier(arena, value) : NULL;
    assay_json_set(arena, out, member->name ? member->name : other_name,
                   id ? json_string(id) : view(arena, value, member->shape));
}

static json_t *view(struct assay_arena *arena, const struct assay_cbor *item,
                    const struct shape *shape)
{
    const size_t count = assay_cbor_count(item);
    if (shape == NULL || count == 0)
        return assay_cbor_view(arena, item);
    const bool is_map = item->type == ASSAY_CBOR_MAP;
    const bool is_list =
        !is_map && (!shape->is_record || assay_cbor_is(assay_cbor_at(item, 0), ASSAY_CBOR_ARRAY));
    json_t *out = is_list ? json_array() : json_object();
    for (size_t i = 0; i < count; i++) {
        int64_t key = (int64_t)i;
        if (is_list)
            assay_json_append(arena, out, view(arena, assay_cbor_at(item, i), shape));
        else if (!is_map)
            view_member(arena, out, shape, key, assay_format(arena, "%zu", i),
                        assay_cbor_at(item, i));
        else
            view_member(arena, out, shape,
                        assay_cbor_int(assay_cbor_key_at(item, i), &key) ? key : -1,
                        assay_cbor_key_name(arena, assay_cbor_key_at(item, i)),
                        assay_cbor_value_at(item, i));
    }
    return out;
}

void assay_corim_view(struct assay_arena *arena, const struct assay_corim *corim, json_t *out)
{
    assay_json_set_text(arena, out, "id", corim->id);
    assay_json_set_text(arena, out, "profile", corim->profile);
    assay_json_set(arena, out, "signed", json_boolean(corim->cose != NULL));
    assay_json_set_text(arena, out, "signer", corim->signer);
    if (corim->validity.from != INT64_MIN)
        assay_json_set_text(arena, out, "not_before", assay_time_text(arena, corim->validity.from));
    if (corim->validity.until != INT64_MAX)
        assay_json_set_text(arena, out, "not_after", assay_time_text(arena, corim->validity.until));
    const struct assay_cbor *dependents = assay_cbor_get(corim->map, CORIM_DEPENDENTS);
    if (dependents != NULL)
        assay_json_set(arena, out, "dependents", view(arena, dependents, &dependent_shape));
    json_t *comids = assay_json_array_in(arena, out, "comids");
    for (size_t i = 0; i < corim->comid_count; i++)
        assay_json_append(arena, comids, view(arena, corim->comids[i].map, &comid_shape));
}
