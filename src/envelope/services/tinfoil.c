/* Tinfoil's three documents. */
#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/writer.h"
#include "envelope/services/reply.h"
#include "evidence/snp/layout.h"
#include "evidence/snp/snp.h"
#include "evidence/tdx/tdx.h"

#define SITE "https://tinfoil.sh/"
#define NAME "reply of Tinfoil"

enum {
    SIZE = ASSAY_HALF_SIZE
};

static const char *const unproved[] = {
    "If this machine has no GPU it is a router. It reads your prompts, and it is its measured "
    "software that checks the model servers, whose evidence you do not see.",
    "The weights are pinned only through the measured command line and configuration.",
    "Answers are not signed.",
    NULL,
};

/* SHA-256(before, nonce, after) */
static struct assay_bytes around_nonce(struct assay_arena *arena, const struct assay_reply *reply,
                                       struct assay_bytes nonce)
{
    return ASSAY_DIGEST(arena, ASSAY_SHA256, reply->inputs[0], nonce, reply->inputs[1]);
}

static struct assay_reply *open_version_3(struct assay_unwrapper *u, const json_t *challenge,
                                          struct assay_bytes before, struct assay_bytes after)
{
    const struct assay_envelope envelope = {NAME,
                                            assay_hex_member(u->arena, challenge, "nonce", SIZE)};

    if (envelope.nonce.data != NULL)
        return assay_open_reply(
            u, envelope, (struct assay_reply){around_nonce, {before, after}, .unproved = unproved});
    (void)assay_malformed(u->error, "Tinfoil's reply must state a nonce of 32 bytes");
    return NULL;
}

/*
 * The digest that the CPU must have for a member's devices. A server may have
 * hashed the switches before it made the JSON compact. If that text is not known, the CPU covers
 * a digest of nothing that we hold, and they share only its nonce.
 */
static struct assay_bytes digest_of(struct assay_arena *arena, const json_t *json, const char *key,
                                    bool *is_covered)
{
    const json_t *member = json_object_get(json, key);
    const struct assay_bytes stated =
        assay_hex_member(arena, json_object_get(json, "report_data"),
                         assay_format(arena, "%s_evidence_hash", key), SIZE);

    *is_covered = true;
    if (assay_json_is_missing(member))
        return ASSAY_LITERAL("");
    const struct assay_bytes compact =
        ASSAY_DIGEST(arena, ASSAY_SHA256, assay_json_dump(arena, member, JSON_COMPACT));
    if (stated.data == NULL || assay_equal(stated, compact))
        return compact;
    *is_covered = assay_equal(stated, ASSAY_DIGEST(arena, ASSAY_SHA256,
                                                   assay_json_dump(arena, member, JSON_INDENT(4)),
                                                   ASSAY_LITERAL("\n")));
    /* Without GPUs before it, their digest could be passed off as that of unknown switches. */
    const bool may_be_unknown =
        strcmp(key, "nvswitch") == 0 && !assay_json_is_missing(json_object_get(json, "gpu"));
    return *is_covered || may_be_unknown ? stated : compact;
}

static bool unwrap_flat(struct assay_unwrapper *u, json_t *json)
{
    struct assay_arena *arena = u->arena;
    const json_t *stated = json_object_get(json, "report_data");
    const struct assay_bytes tls = assay_hex_member(arena, stated, "tls_key_fp", SIZE);
    const struct assay_bytes hpke = assay_hex_member(arena, stated, "hpke_key", SIZE);
    bool covers_gpus, covers_switches;

    if (tls.data == NULL || hpke.data == NULL)
        return assay_malformed(u->error, "Tinfoil's report_data must have tls_key_fp, hpke_key and "
                                         "nonce, each of 32 bytes");
    struct assay_reply *reply =
        open_version_3(u, stated, ASSAY_JOIN(arena, tls, hpke),
                       ASSAY_JOIN(arena, digest_of(arena, json, "gpu", &covers_gpus),
                                  digest_of(arena, json, "nvswitch", &covers_switches)));
    if (reply == NULL)
        return false;
    assay_reply_add_key(reply, ASSAY_KEY_TLS, tls);
    assay_reply_add_key(reply, ASSAY_KEY_ENCRYPTION, hpke);
    if (json_string_length(json_object_get(json, "certificate")) > 0 &&
        !assay_equal(assay_fingerprint_member(u, json, "certificate"), tls))
        reply->contradiction = "its certificate is not for the key of tls_key_fp";
    if (!assay_unwrap_member(u, json_object_get(json, "cpu"), "report"))
        return false;
    u->covered = covers_gpus;
    if (!assay_unwrap_member(u, json, "gpu"))
        return false;
    u->covered = covers_switches;
    return assay_unwrap_member(u, json, "nvswitch") && assay_close_reply(u, json);
}

static json_t *read_section(struct assay_unwrapper *u, const json_t *json, const char *key,
                            struct assay_bytes *digest)
{
    const struct assay_bytes text =
        assay_from_base64(u->arena, assay_json_bytes(assay_read_member(u, json, key)));
    json_t *section = assay_json_parse(u->arena, text, NULL);

    *digest = ASSAY_DIGEST(u->arena, ASSAY_SHA256, text);
    if (json_is_object(section))
        return section;
    (void)assay_malformed(u->error, "Tinfoil's %s is not base64 of a JSON object", key);
    return NULL;
}

static bool unwrap_sections(struct assay_unwrapper *u, json_t *json)
{
    const json_t *challenge = json_object_get(json, "challenge");
    struct assay_bytes of_keys, of_devices;
    json_t *keys = read_section(u, json, "crypto_material", &of_keys), *item;
    json_t *devices = keys != NULL ? read_section(u, json, "device_evidence", &of_devices) : NULL;
    size_t index;

    if (devices == NULL)
        return false;
    if (!assay_json_is(challenge, "report_data_algorithm", SITE "report-data/v1"))
        return assay_malformed(u->error, "Tinfoil's reply has a report_data_algorithm that this "
                                         "assay does not know. Upgrade assay");
    struct assay_reply *reply = open_version_3(u, challenge, ASSAY_LITERAL(SITE "report-data/v1"),
                                               ASSAY_JOIN(u->arena, of_keys, of_devices));
    if (reply == NULL)
        return false;
    json_array_foreach (json_object_get(keys, "items"), index, item) {
        const struct assay_bytes data = assay_hex_member(u->arena, item, "data", SIZE);
        if (assay_json_is(item, "format", SITE "key/spki-fp-sha256/v1") &&
            assay_json_is(item, "id", "tls"))
            assay_reply_add_key(reply, ASSAY_KEY_TLS, data);
        if (assay_json_is(item, "format", SITE "key/x25519-hpke/v1"))
            assay_reply_add_key(reply, ASSAY_KEY_ENCRYPTION, data);
    }
    if (!assay_unwrap_member(u, json_object_get(json, "cpu_evidence"), "report_base64"))
        return false;
    u->covered = true;
    return assay_search(u, devices) && assay_close_reply(u, json);
}

static struct assay_bytes keys_alone(struct assay_arena *arena, const struct assay_reply *reply,
                                     struct assay_bytes nonce)
{
    (void)nonce;
    return ASSAY_JOIN(arena, reply->keys[0].id, reply->keys[1].raw);
}

static struct assay_bytes stated_report_data(const struct assay_part *part)
{
    if (part->kind == &assay_quote_part)
        return ((const struct assay_quote *)part->parsed)->report_data;
    return part->kind == &assay_snp_report_part
               ? assay_slice(part->bytes, SNP_REPORT_DATA, 2 * (size_t)SIZE)
               : ASSAY_NO_BYTES;
}

/* The report data is the two keys. Nothing in it says so, but pinned software signs nothing else.
 */
static bool unwrap_boot_report(struct assay_unwrapper *u, json_t *json)
{
    struct assay_reply *reply = assay_open_reply(
        u, (struct assay_envelope){"boot report of Tinfoil"},
        (struct assay_reply){keys_alone, .takes_no_nonce = true, .unproved = unproved});

    if (reply == NULL || !assay_unwrap_member(u, json, "body") || !assay_close_reply(u, json))
        return false;
    for (const struct assay_part *part = u->parts; part != NULL; part = part->next) {
        if (part->envelope->detail != reply || reply->keys[0].use != ASSAY_KEY_ANY)
            continue;
        const struct assay_bytes data = stated_report_data(part);
        assay_reply_add_key(reply, ASSAY_KEY_TLS, assay_slice(data, 0, SIZE));
        assay_reply_add_key(reply, ASSAY_KEY_ENCRYPTION, assay_slice(data, SIZE, SIZE));
    }
    return true;
}

static enum assay_match from_json(struct assay_unwrapper *u, json_t *json)
{
    const char *format = assay_json_text(json, "format");

    if (json_object_get(json, "cpu") != NULL &&
        json_object_get(json_object_get(json, "report_data"), "tls_key_fp") != NULL)
        return unwrap_flat(u, json);
    if (!assay_starts_with(assay_string_bytes(format), ASSAY_LITERAL(SITE "predicate/")) ||
        (u->searching && u->envelope != NULL))
        return ASSAY_NOT_MINE;
    if (assay_json_is(json, "format", SITE "predicate/attestation/v3") &&
        json_object_get(json, "cpu_evidence") != NULL)
        return unwrap_sections(u, json);
    if (assay_json_is(json, "format", SITE "predicate/sev-snp-guest/v2") ||
        assay_json_is(json, "format", SITE "predicate/tdx-guest/v2"))
        return unwrap_boot_report(u, json);
    return assay_malformed(u->error,
                           "a reply of Tinfoil in a layout that this assay does not know "
                           "(%.80s). Upgrade assay",
                           format);
}

const struct assay_format assay_tinfoil_format = {
    .json = from_json,
    .checks = (const struct assay_check_type *const[]){&assay_reply_check, NULL}};
