/* The report of an ACI gateway, as RedPill runs. */
#include "base/encoding.h"
#include "base/error.h"
#include "envelope/services/reply.h"

static const char *const unproved[] = {
    "Only the gateway is attested. It has no GPU and reads your prompts, and it is its software "
    "that checks the model servers.",
    "api.redpill.ai may pass a prompt to an ordinary provider unless the request has "
    "\"provider\": {\"aci_verified\": true}.",
    "Nothing measures the weights.",
    NULL,
};

static struct assay_bytes formula(struct assay_arena *arena, const struct assay_reply *reply,
                                  struct assay_bytes nonce)
{
    if (nonce.data == NULL)
        return ASSAY_NO_BYTES;
    const char *statement = assay_format(
        arena,
        "{\"keyset_digest\":\"sha256:%s\",\"nonce\":\"%s\",\"purpose\":\"aci.report_data.v1\"}",
        assay_hex(arena, reply->inputs[0]), assay_hex(arena, nonce));
    return ASSAY_DIGEST(arena, ASSAY_SHA256, assay_string_bytes(statement));
}

static void add_keys(struct assay_arena *arena, struct assay_reply *reply, assay_key_use use,
                     const json_t *list)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        assay_reply_add_key(reply, use,
                            use == ASSAY_KEY_TLS
                                ? assay_hex_member(arena, entry, "spki_sha256", ASSAY_SHA256_SIZE)
                                : assay_json_from_hex(arena, entry, "public_key"));
    }
}

static enum assay_match from_json(struct assay_unwrapper *u, json_t *json)
{
    struct assay_arena *arena = u->arena;
    json_t *attestation = json_object_get(json, "attestation");
    const json_t *keys = json_object_get(attestation, "workload_keyset");
    const char *version = assay_json_text(json, "api_version");
    const json_int_t expires = json_integer_value(json_object_get(keys, "not_after"));

    if (!assay_starts_with(assay_string_bytes(version), ASSAY_LITERAL("aci/")))
        return ASSAY_NOT_MINE;
    if (!assay_json_is(json, "api_version", "aci/1") || expires <= 0)
        return assay_malformed(u->error,
                               "a gateway's report (%.20s) in a layout that this assay "
                               "does not know. Upgrade assay",
                               version);
    /* This is RFC 8785's form while all text is ASCII. Otherwise the digest fails to match. */
    const struct assay_bytes digest = ASSAY_DIGEST(
        arena, ASSAY_SHA256, assay_json_dump(arena, keys, JSON_COMPACT | JSON_SORT_KEYS));
    struct assay_reply *reply = assay_open_reply(
        u, (struct assay_envelope){"report of an ACI gateway"},
        (struct assay_reply){formula, {digest}, .expires = expires, .unproved = unproved});
    if (reply == NULL)
        return ASSAY_BROKEN;
    add_keys(arena, reply, ASSAY_KEY_TLS, json_object_get(keys, "tls_public_keys"));
    add_keys(arena, reply, ASSAY_KEY_ENCRYPTION, json_object_get(keys, "e2ee_public_keys"));
    add_keys(arena, reply, ASSAY_KEY_SIGNING, json_object_get(keys, "receipt_signing_keys"));
    return assay_close_reply(u, json);
}

const struct assay_format assay_redpill_format = {.json = from_json};
