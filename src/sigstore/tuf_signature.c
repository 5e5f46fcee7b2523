#include "sigstore/tuf_signature.h"

#include <stdlib.h>
#include <string.h>

#include "base/encoding.h"
#include "base/writer.h"
#include "crypto/pem.h"
#include "crypto/signature.h"

enum {
    MAX_ROLE_KEYS = 64,
    CANONICAL_BYTES_A_MICROSECOND = 20,
};

/* Unlike in JSON, control characters stay as they are. */
static void write_string(struct assay_writer *out, struct assay_bytes text)
{
    assay_write_string(out, "\"");
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] == '"' || text.data[i] == '\\')
            assay_write_string(out, "\\");
        assay_write(out, assay_slice(text, i, 1));
    }
    assay_write_string(out, "\"");
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static bool write_value(struct assay_arena *arena, struct assay_writer *out, json_t *value);

static bool write_object(struct assay_arena *arena, struct assay_writer *out, json_t *object)
{
    const char **names = assay_alloc(arena, json_object_size(object) + 1, sizeof(*names));
    size_t count = 0;
    bool ok = true;

    if (names == NULL)
        return false;
    for (void *at = json_object_iter(object); at != NULL; at = json_object_iter_next(object, at))
        names[count++] = json_object_iter_key(at);
    qsort((void *)names, count, sizeof(*names), compare_names);
    assay_write_string(out, "{");
    for (size_t i = 0; ok && i < count; i++) {
        assay_write_string(out, i > 0 ? "," : "");
        write_string(out, assay_string_bytes(names[i]));
        assay_write_string(out, ":");
        ok = write_value(arena, out, json_object_get(object, names[i]));
    }
    assay_write_string(out, "}");
    return ok;
}

static bool write_array(struct assay_arena *arena, struct assay_writer *out, const json_t *array)
{
    bool ok = true;

    assay_write_string(out, "[");
    for (size_t i = 0; ok && i < json_array_size(array); i++) {
        assay_write_string(out, i > 0 ? "," : "");
        ok = write_value(arena, out, json_array_get(array, i));
    }
    assay_write_string(out, "]");
    return ok;
}

/* The canonical JSON of One Laptop per Child, which has no fractions. */
static bool write_value(struct assay_arena *arena, struct assay_writer *out, json_t *value)
{
    if (value == NULL || json_is_real(value))
        return false;
    if (json_is_object(value))
        return write_object(arena, out, value);
    if (json_is_array(value))
        return write_array(arena, out, value);
    if (json_is_string(value))
        write_string(out, assay_json_bytes(value));
    else if (json_is_integer(value))
        assay_write_format(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else
        assay_write_string(out, json_is_null(value)   ? "null"
                                : json_is_true(value) ? "true"
                                                      : "false");
    return true;
}

struct assay_bytes assay_tuf_signed_bytes(struct assay_arena *arena, const json_t *metadata)
{
    struct assay_writer out = {0};
    const bool ok = !assay_effort_exceeded(&arena->effort) &&
                    write_value(arena, &out, json_object_get(metadata, "signed"));
    const struct assay_bytes bytes = assay_writer_keep(&out, arena);

    (void)assay_spend(&arena->effort, bytes.size / CANONICAL_BYTES_A_MICROSECOND);
    return ok ? bytes : ASSAY_NO_BYTES;
}

static const struct assay_key *read_key(struct assay_arena *arena, const json_t *json,
                                        struct assay_scheme *scheme)
{
    static const struct {
        const char *name;
        struct assay_scheme scheme;
    } schemes[] = {
        {"ecdsa-sha2-nistp256", {ASSAY_ECDSA_DER, ASSAY_SHA256}},
        {"ecdsa-sha2-nistp384", {ASSAY_ECDSA_DER, ASSAY_SHA384}},
        {"rsassa-pss-sha256", {ASSAY_RSA_PSS_ANY_SALT, ASSAY_SHA256}},
        {"ed25519", {ASSAY_EDDSA, ASSAY_NO_HASH}},
    };
    const char *value = assay_json_text(json_object_get(json, "keyval"), "public");
    struct assay_bytes text = assay_string_bytes(value), label, der = ASSAY_NO_BYTES;
    size_t i = 0;

    while (i < ASSAY_COUNT(schemes) && !assay_json_is(json, "scheme", schemes[i].name))
        i++;
    if (i == ASSAY_COUNT(schemes) || value == NULL)
        return NULL;
    *scheme = schemes[i].scheme;
    if (scheme->form == ASSAY_EDDSA)
        return assay_key_from_ed25519(arena, assay_from_hex(arena, text));
    if (!assay_pem_read(arena, &text, &label, &der))
        return NULL;
    return der.data != NULL ? assay_key_from_spki(arena, der) : NULL;
}

static struct assay_bytes signature_by(struct assay_arena *arena, const json_t *metadata,
                                       const char *key_id)
{
    const json_t *signatures = json_object_get(metadata, "signatures");

    for (size_t i = 0; i < json_array_size(signatures); i++) {
        const json_t *entry = json_array_get(signatures, i);
        if (assay_json_is(entry, "keyid", key_id))
            return assay_json_from_hex(arena, entry, "sig");
    }
    return ASSAY_NO_BYTES;
}

bool assay_tuf_signed(struct assay_arena *arena, const json_t *root, const char *role,
                      const json_t *metadata)
{
    const json_t *keys = json_object_get(json_object_get(root, "signed"), "keys");
    const json_t *rule =
        json_object_get(json_object_get(json_object_get(root, "signed"), "roles"), role);
    const json_t *ids = json_object_get(rule, "keyids");
    const struct assay_bytes message = assay_tuf_signed_bytes(arena, metadata);
    const struct assay_key *signers[MAX_ROLE_KEYS];
    uint64_t threshold, count = 0;

    if (!assay_json_uint(json_object_get(rule, "threshold"), MAX_ROLE_KEYS, &threshold) ||
        threshold == 0 || message.data == NULL)
        return false;
    for (size_t i = 0; i < json_array_size(ids) && count < threshold; i++) {
        const char *id = json_string_value(json_array_get(ids, i));
        const struct assay_bytes signature =
            id != NULL ? signature_by(arena, metadata, id) : ASSAY_NO_BYTES;
        struct assay_scheme scheme = {0};
        const struct assay_key *key =
            signature.size > 0 ? read_key(arena, json_object_get(keys, id), &scheme) : NULL;
        bool is_new = key != NULL; /* one key may be listed under two ids */

        for (size_t j = 0; j < count; j++)
            is_new = is_new && !assay_same_key(signers[j], key);
        if (is_new && assay_signature_valid_cached(arena, key, scheme, message, signature))
            signers[count++] = key;
    }
    return count == threshold;
}
