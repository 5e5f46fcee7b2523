/* Reading TCB info (versions 2 and 3) and enclave identities (version 2) of Intel's PCS. */
#include "evidence/tdx/document.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "evidence/tdx/layout.h"

/* Intel's longest lists have a few dozen entries. */
enum {
    MAX_LIST_LENGTH = 256
};

enum level_form {
    LEVEL_ISVSVN,
    LEVEL_SGX_FLAT, /* TCB info version 2 */
    LEVEL_SGX,
    LEVEL_TDX,
};

struct parser {
    struct assay_arena *arena;
    assay_error *error;
};

static bool bad_member(const struct parser *p, const char *key, const char *wanted)
{
    return assay_malformed(p->error, "\"%s\" is missing or is not %s", key, wanted);
}

static bool get_text(const struct parser *p, const json_t *object, const char *key,
                     const char **out)
{
    *out = assay_json_text(object, key);
    return *out != NULL || bad_member(p, key, "text");
}

static bool get_number(const struct parser *p, const json_t *object, const char *key,
                       uint64_t largest, uint64_t *out)
{
    return assay_json_uint(json_object_get(object, key), largest, out) ||
           bad_member(p, key, "a number in its range");
}

static bool get_u16(const struct parser *p, const json_t *object, const char *key, uint16_t *out)
{
    uint64_t number = 0;
    bool ok = get_number(p, object, key, UINT16_MAX, &number);

    *out = (uint16_t)number;
    return ok;
}

static bool get_hex(const struct parser *p, const json_t *object, const char *key, size_t size,
                    struct assay_bytes *out)
{
    *out = assay_json_from_hex(p->arena, object, key);
    return out->size == size || bad_member(p, key, "hex of the right length");
}

static bool get_time(const struct parser *p, const json_t *object, const char *key, int64_t *out)
{
    const char *text = assay_json_text(object, key);

    return (text != NULL && assay_parse_time(text, out, NULL)) || bad_member(p, key, "a time");
}

static bool get_list(const struct parser *p, const json_t *object, const char *key,
                     const json_t **out)
{
    *out = json_object_get(object, key);
    return (json_is_array(*out) && json_array_size(*out) <= MAX_LIST_LENGTH) ||
           bad_member(p, key, "a list of at most 256 entries");
}

static bool read_components(const struct parser *p, const json_t *tcb, const char *key,
                            struct assay_tcb_components *out)
{
    const json_t *list = json_object_get(tcb, key);
    uint64_t svn = 0;

    if (json_array_size(list) != ASSAY_TCB_COMPONENTS)
        return bad_member(p, key, "a list of 16 components");
    for (size_t i = 0; i < ASSAY_TCB_COMPONENTS; i++) {
        if (!get_number(p, json_array_get(list, i), "svn", UINT8_MAX, &svn))
            return false;
        out->svns[i] = (uint8_t)svn;
        out->types[i] = assay_json_text(json_array_get(list, i), "type");
    }
    return true;
}

static bool read_flat_components(const struct parser *p, const json_t *tcb,
                                 struct assay_tcb_components *out)
{
    char key[32];
    uint64_t svn = 0;

    for (unsigned i = 0; i < ASSAY_TCB_COMPONENTS; i++) {
        (void)snprintf(key, sizeof(key), "sgxtcbcomp%02usvn", i + 1);
        if (!get_number(p, tcb, key, UINT8_MAX, &svn))
            return false;
        out->svns[i] = (uint8_t)svn;
    }
    return true;
}

static bool read_svns(const struct parser *p, const json_t *tcb, enum level_form form,
                      struct assay_tcb_level *out)
{
    if (form == LEVEL_ISVSVN)
        return get_u16(p, tcb, "isvsvn", &out->svn);
    if (!get_u16(p, tcb, "pcesvn", &out->svn))
        return false;
    if (form == LEVEL_SGX_FLAT)
        return read_flat_components(p, tcb, &out->sgx);
    return read_components(p, tcb, "sgxtcbcomponents", &out->sgx) &&
           (form != LEVEL_TDX || read_components(p, tcb, "tdxtcbcomponents", &out->tdx));
}

static bool read_advisories(const struct parser *p, const json_t *level, const json_t **out)
{
    if (json_object_get(level, "advisoryIDs") == NULL)
        return true;
    if (!get_list(p, level, "advisoryIDs", out))
        return false;
    for (size_t i = 0; i < json_array_size(*out); i++) {
        if (!json_is_string(json_array_get(*out, i)))
            return bad_member(p, "advisoryIDs", "a list of text");
    }
    return true;
}

static bool read_level(const struct parser *p, const json_t *level, enum level_form form,
                       struct assay_tcb_level *out)
{
    if (!read_svns(p, json_object_get(level, "tcb"), form, out) ||
        !get_time(p, level, "tcbDate", &out->date) ||
        !get_text(p, level, "tcbStatus", &out->status))
        return false;
    out->flaws = assay_tcb_status_parse(out->status);
    return read_advisories(p, level, &out->advisories);
}

/* Intel's order of trying levels. Of two with the same numbers, the worse comes first. */
static int highest_first(const void *left, const void *right)
{
    const struct assay_tcb_level *a = left;
    const struct assay_tcb_level *b = right;
    int order = memcmp(b->sgx.svns, a->sgx.svns, ASSAY_TCB_COMPONENTS);

    if (order == 0)
        order = b->svn - a->svn;
    if (order == 0)
        order = memcmp(b->tdx.svns, a->tdx.svns, ASSAY_TCB_COMPONENTS);
    return order != 0 ? order : (int)b->flaws - (int)a->flaws;
}

static bool read_levels(const struct parser *p, const json_t *object, enum level_form form,
                        struct assay_tcb_levels *out)
{
    const json_t *list;

    if (!get_list(p, object, "tcbLevels", &list))
        return false;

    size_t count = json_array_size(list);

    if (count == 0)
        return assay_malformed(p->error, "\"tcbLevels\" is empty");

    struct assay_tcb_level *levels = assay_alloc(p->arena, count, sizeof(*levels));

    if (levels == NULL)
        return assay_no_memory(p->error);
    for (size_t i = 0; i < count; i++) {
        if (!read_level(p, json_array_get(list, i), form, &levels[i]))
            return assay_fail_in(p->error, "level %zu", i + 1);
    }
    qsort(levels, count, sizeof(*levels), highest_first);
    *out = (struct assay_tcb_levels){levels, count};
    return true;
}

static bool read_identity(const struct parser *p, const json_t *object, size_t signer_size,
                          size_t attributes_size, struct assay_intel_identity *out)
{
    return get_hex(p, object, "mrsigner", signer_size, &out->mrsigner) &&
           get_hex(p, object, "attributes", attributes_size, &out->attributes) &&
           get_hex(p, object, "attributesMask", attributes_size, &out->attributes_mask);
}

static bool read_module(const struct parser *p, const json_t *object,
                        struct assay_intel_identity *out)
{
    return read_identity(p, object, TD_MRSIGNERSEAM.size, TD_SEAM_ATTRIBUTES.size, out);
}

static bool read_modules(const struct parser *p, const json_t *body, struct assay_tcb_info *out)
{
    const json_t *list = NULL;

    if (!read_module(p, json_object_get(body, "tdxModule"), &out->first_module))
        return assay_fail_in(p->error, "tdxModule");
    /* Documents from before module version 1 have no such list. */
    if (json_object_get(body, "tdxModuleIdentities") != NULL &&
        !get_list(p, body, "tdxModuleIdentities", &list))
        return false;
    if (json_array_size(list) == 0)
        return true;

    struct assay_intel_identity *modules =
        assay_alloc(p->arena, json_array_size(list), sizeof(*modules));

    if (modules == NULL)
        return assay_no_memory(p->error);
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *module = json_array_get(list, i);

        if (!get_text(p, module, "id", &modules[i].id) || !read_module(p, module, &modules[i]) ||
            !read_levels(p, module, LEVEL_ISVSVN, &modules[i].levels))
            return assay_fail_in(p->error, "module identity %zu", i + 1);
    }
    out->modules = modules;
    out->module_count = json_array_size(list);
    return true;
}

static bool read_tcb_info(const struct parser *p, const json_t *body, uint16_t version,
                          struct assay_intel_document *out)
{
    struct assay_tcb_info *info = &out->tcb_info;
    uint16_t type;

    if (version != 2 && version != 3)
        return assay_malformed(p->error, "it has version %u; 2 and 3 are known", version);
    out->id = "SGX";
    if ((version == 3 && !get_text(p, body, "id", &out->id)) ||
        !get_hex(p, body, "fmspc", ASSAY_FMSPC_SIZE, &info->fmspc) ||
        !get_hex(p, body, "pceId", ASSAY_PCE_ID_SIZE, &info->pce_id) ||
        !get_u16(p, body, "tcbType", &type))
        return false;
    /* The type says how levels are compared. */
    if (type != 0)
        return assay_malformed(p->error, "it has tcbType %u; only 0 is known", type);
    if (strcmp(out->id, "TDX") == 0)
        return read_levels(p, body, LEVEL_TDX, &info->levels) && read_modules(p, body, info);
    return read_levels(p, body, version == 2 ? LEVEL_SGX_FLAT : LEVEL_SGX, &info->levels);
}

static bool read_enclave(const struct parser *p, const json_t *body, uint16_t version,
                         struct assay_intel_document *out)
{
    struct assay_enclave_identity *enclave = &out->enclave;

    if (version != 2)
        return assay_malformed(p->error, "it has version %u; only 2 is known", version);
    return get_text(p, body, "id", &out->id) &&
           read_identity(p, body, SGX_MRSIGNER.size, SGX_ATTRIBUTES.size, &enclave->identity) &&
           get_hex(p, body, "miscselect", SGX_MISCSELECT.size, &enclave->miscselect) &&
           get_hex(p, body, "miscselectMask", SGX_MISCSELECT.size, &enclave->miscselect_mask) &&
           get_u16(p, body, "isvprodid", &enclave->product) &&
           read_levels(p, body, LEVEL_ISVSVN, &enclave->identity.levels);
}

static bool read_document(const struct parser *p, const struct assay_part_kind *kind,
                          const json_t *body, struct assay_intel_document *out)
{
    uint64_t number = 0;
    uint16_t version;

    if (out->signature.size != QUOTE_SIGNATURE_SIZE)
        return assay_malformed(p->error, "its signature is missing or is not 64 bytes");
    if (!get_u16(p, body, "version", &version) ||
        !get_time(p, body, "issueDate", &out->validity.from) ||
        !get_time(p, body, "nextUpdate", &out->validity.until) ||
        !get_number(p, body, "tcbEvaluationDataNumber", UINT32_MAX, &number))
        return false;
    out->evaluation_number = (uint32_t)number;
    out->signed_bytes =
        assay_string_bytes(assay_adopt(p->arena, json_dumps(body, JSON_COMPACT), free));
    if (out->signed_bytes.data == NULL)
        return assay_no_memory(p->error);
    return kind == &assay_tcb_info_part ? read_tcb_info(p, body, version, out)
                                        : read_enclave(p, body, version, out);
}

const struct assay_intel_document *
assay_intel_document_parse(struct assay_arena *arena, const struct assay_part_kind *kind,
                           const json_t *body, struct assay_bytes signature, assay_error *error)
{
    const struct parser parser = {arena, error};
    struct assay_intel_document *document = ASSAY_NEW(arena, struct assay_intel_document);

    if (document == NULL) {
        (void)assay_no_memory(error);
        return NULL;
    }
    document->signature = signature;
    if (read_document(&parser, kind, body, document))
        return document;
    assay_error_prefix(error, "%s", kind->name);
    return NULL;
}

static void describe(struct assay_arena *arena, const struct assay_part *part, json_t *out)
{
    const struct assay_intel_document *document = part->parsed;

    assay_json_set_text(arena, out, "id", document->id);
    if (part->kind == &assay_tcb_info_part)
        assay_json_set_text(arena, out, "fmspc", assay_hex_upper(arena, document->tcb_info.fmspc));
    assay_json_set(arena, out, "evaluation_number", json_integer(document->evaluation_number));
    assay_json_set_text(arena, out, "issued", assay_time_text(arena, document->validity.from));
    assay_json_set_text(arena, out, "expires", assay_time_text(arena, document->validity.until));
}

/* The topic is the id and, for TCB info, a space and the FMSPC. */
static bool is_about(struct assay_arena *arena, const struct assay_part *part, const char *topic)
{
    const struct assay_intel_document *document = part->parsed;

    if (part->kind != &assay_tcb_info_part)
        return strcmp(document->id, topic) == 0;
    return strcmp(assay_format(arena, "%s %s", document->id,
                               assay_hex_upper(arena, document->tcb_info.fmspc)),
                  topic) == 0;
}

const struct assay_part_kind assay_tcb_info_part = {
    .name = "Intel TCB info", .is_collateral = true, .describe = describe, .is_about = is_about};
const struct assay_part_kind assay_qe_identity_part = {
    .name = "Intel QE identity", .is_collateral = true, .describe = describe, .is_about = is_about};
