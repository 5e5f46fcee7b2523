#include "envelope/trustee/trustee.h"

#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "codec/jose.h"
#include "envelope/boot/boot.h"
#include "envelope/search.h"

static const struct assay_check_type init_data_check = {
    "trustee.init_data", "The init data is what the machine was launched with", ASSAY_CONFIGURATION,
    false};

struct attestation {
    struct assay_bytes primary_digest, device_digest;
    struct assay_bound_key keys[2];
    struct assay_bytes init_data, vtpm_digest; /* each may be absent */
};

/* RFC 8785, 3.2.2.2. jansson's escapes differ from these in case. */
static void write_string(struct assay_writer *out, struct assay_bytes text)
{
    static const char escaped[] = "\"\\\b\t\n\f\r", letters[] = "\"\\btnfr";
    size_t start = 0;

    assay_write_string(out, "\"");
    for (size_t i = 0; i < text.size; i++) {
        uint8_t c = text.data[i];
        if (c >= ' ' && c != '"' && c != '\\')
            continue;
        const char *known = memchr(escaped, c, sizeof(escaped) - 1);
        assay_write(out, assay_slice(text, start, i - start));
        if (known != NULL)
            assay_write_format(out, "\\%c", letters[known - escaped]);
        else
            assay_write_format(out, "\\u%04x", c);
        start = i + 1;
    }
    assay_write(out, assay_slice_from(text, start));
    assay_write_string(out, "\"");
}

static bool write_member(struct assay_writer *out, const json_t *object, const char *name)
{
    const json_t *value = json_object_get(object, name);

    assay_write_format(out, "\"%s\":", name);
    if (json_is_string(value))
        write_string(out, assay_json_bytes(value));
    return json_is_string(value);
}

/* These are all the members that the key is read from. Any others are not hashed. */
static bool write_key(struct assay_writer *out, const json_t *jwk)
{
    static const char *const curve[] = {"alg", "crv", "kty", "x", "y", NULL};
    static const char *const rsa[] = {"alg", "e", "kty", "n", NULL};
    const char *const *names = assay_json_is(jwk, "kty", "RSA") ? rsa : curve;
    bool whole = true;

    for (size_t i = 0; names[i] != NULL; i++) {
        assay_write_string(out, i == 0 ? "{" : ",");
        whole &= write_member(out, jwk, names[i]);
    }
    assay_write_string(out, "}");
    return whole;
}

struct assay_bytes assay_trustee_digest(struct assay_arena *arena, enum assay_hash hash,
                                        const json_t *runtime_data, struct assay_bytes additional)
{
    struct assay_writer out = {0};

    assay_write_string(&out, "{");
    if (additional.data != NULL) {
        assay_write_string(&out, "\"additional-evidence\":");
        write_string(&out, additional);
        assay_write_string(&out, ",");
    }
    bool whole = write_member(&out, runtime_data, "nonce");
    assay_write_string(&out, ",\"tee-pubkey\":");
    whole &= write_key(&out, json_object_get(runtime_data, "tee-pubkey"));
    assay_write_string(&out, "}");
    struct assay_bytes text = assay_writer_keep(&out, arena);
    return whole ? ASSAY_DIGEST(arena, hash, text) : ASSAY_NO_BYTES;
}

struct assay_bytes assay_trustee_vtpm_digest(struct assay_arena *arena, const json_t *runtime_data,
                                             json_t *additional)
{
    json_t *others = assay_json_own(arena, json_copy(additional));

    json_object_del(others, ASSAY_TRUSTEE_VTPM);
    struct assay_bytes text = assay_json_dump(arena, others, JSON_COMPACT | JSON_SORT_KEYS);
    /* json_copy does not say if it had no memory for a member. */
    arena->failed |=
        json_object_size(others) + (json_object_get(additional, ASSAY_TRUSTEE_VTPM) != NULL) !=
        json_object_size(additional);
    return arena->failed ? ASSAY_NO_BYTES
                         : assay_trustee_digest(arena, ASSAY_SHA384, runtime_data, text);
}

static struct assay_commitments commit(const struct assay_submod *submod)
{
    const struct attestation *attestation = submod->part->envelope->detail;
    const enum assay_attester_sort sort = submod->kind->attester;
    const bool has_cpu = assay_find_attester(submod->result, ASSAY_ATTESTER_CPU) != NULL;
    struct assay_commitment all = {
        .includes_nonce = true, .covers = true, .keys = attestation->keys};

    if (submod->part->covered && sort == ASSAY_ATTESTER_DEVICE)
        return assay_must_sign((struct assay_commitment){
            assay_slice(attestation->device_digest, 0, ASSAY_TRUSTEE_DEVICE_NONCE_SIZE), true});
    if (submod->part->covered && sort == ASSAY_ATTESTER_TPM)
        all.value = attestation->vtpm_digest;
    else if (!submod->part->covered && sort != ASSAY_ATTESTER_DEVICE)
        all.value = has_cpu ? attestation->primary_digest
                            : assay_slice(attestation->primary_digest, 0, ASSAY_SHA256_SIZE);
    return assay_must_sign(all);
}

/* The TOML names one of these hashes. A match under any of them proves the same. */
static bool measures(struct assay_arena *arena, struct assay_bytes field, bool is_pcr,
                     struct assay_bytes init_data)
{
    static const uint8_t zeros[ASSAY_SHA256_SIZE];

    for (enum assay_hash hash = ASSAY_SHA256; hash <= ASSAY_SHA512; hash++) {
        struct assay_bytes digest = ASSAY_DIGEST(arena, hash, init_data);
        if (digest.size > field.size)
            digest = assay_slice(digest, 0, field.size);
        if (is_pcr)
            digest = ASSAY_DIGEST(arena, ASSAY_SHA256, ASSAY_ARRAY(zeros), digest);
        if (assay_equal_padded(field, digest))
            return true;
    }
    return false;
}

static void check_init_data(struct assay_submod *signer, struct assay_bytes init_data)
{
    bool is_tpm = signer->kind->attester == ASSAY_ATTESTER_TPM;
    const char *name = is_tpm                              ? "pcr_sha256_8"
                       : strcmp(signer->label, "snp") == 0 ? "snp_host_data"
                                                           : "tdx_mrconfigid";
    struct assay_bytes field =
        assay_from_hex(signer->arena, assay_json_bytes(assay_proven_claim(signer, name)));

    if (measures(signer->arena, field, is_tpm, init_data))
        assay_pass(signer, &init_data_check, "%s holds the digest of the init data", name);
    else
        assay_refuse(signer, &init_data_check, "%s does not hold the digest of the init data",
                     name);
}

static void appraise(const struct assay_envelope *envelope, struct assay_result *result)
{
    const struct attestation *attestation = envelope->detail;
    const struct assay_submod *primary = assay_primary_part(result);
    struct assay_submod *signer = NULL;

    if (attestation->init_data.data == NULL)
        return;
    /* On Azure both may have signed, and the vTPM is the one that measures the guest. */
    assay_each_submod (submod, result)
        if ((submod == primary || submod == primary->vouches_for) &&
            submod->part->envelope == envelope && !submod->part->covered && submod->kept.covers &&
            assay_submod_authentic(submod) && (signer == NULL || submod != primary))
            signer = submod;
    if (signer != NULL)
        check_init_data(signer, attestation->init_data);
    else
        assay_waive(&result->machine, &init_data_check, "not checked: no verified report holds it");
}

/* The nonce is any string. Brokers send base64, and callers then know it by those bytes. */
static struct assay_bytes nonce_of(struct assay_arena *arena, const json_t *runtime_data)
{
    struct assay_bytes text = assay_json_bytes(json_object_get(runtime_data, "nonce"));
    struct assay_bytes bytes = assay_from_base64(arena, text);

    return bytes.data != NULL && assay_equal(assay_string_bytes(assay_base64(arena, bytes)), text)
               ? bytes
               : text;
}

static bool open_attestation(struct assay_unwrapper *u, const json_t *json,
                             struct assay_bytes additional, json_t *devices)
{
    const json_t *runtime_data = json_object_get(json, "runtime-data");
    const json_t *init_data = json_object_get(json, "init-data");
    struct attestation *attestation = ASSAY_NEW(u->arena, struct attestation);

    if (attestation == NULL)
        return assay_no_memory(u->error);
    *attestation = (struct attestation){
        assay_trustee_digest(u->arena, ASSAY_SHA384, runtime_data, additional),
        assay_trustee_digest(u->arena, ASSAY_SHA384, runtime_data, ASSAY_NO_BYTES),
        .init_data = assay_json_bytes(json_object_get(init_data, "body"))};
    if (attestation->primary_digest.data == NULL)
        return assay_malformed(u->error, "runtime-data needs a nonce, and a tee-pubkey with alg, "
                                         "kty and either crv, x and y or n and e");
    if (!assay_json_is_missing(init_data) && attestation->init_data.data == NULL)
        return assay_malformed(u->error, "init-data must be null or have a body");
    if (json_object_get(devices, ASSAY_TRUSTEE_VTPM) != NULL)
        attestation->vtpm_digest = assay_trustee_vtpm_digest(u->arena, runtime_data, devices);
    attestation->keys[0] = assay_bound_key(
        ASSAY_KEY_ENCRYPTION,
        assay_jwk_read(u->arena, json_object_get(runtime_data, "tee-pubkey"), u->error));
    if (attestation->keys[0].key == NULL)
        return assay_fail_in(u->error, "tee-pubkey");
    return assay_open_envelope(u, (struct assay_envelope){.name = "Trustee attestation",
                                                          .nonce = nonce_of(u->arena, runtime_data),
                                                          .commit = commit,
                                                          .appraise = appraise,
                                                          .detail = attestation});
}

/* `out` stays NULL for the empty text. */
static bool read_additional(struct assay_unwrapper *u, struct assay_bytes text, json_t **out)
{
    if (text.size > 0 && (*out = assay_json_parse(u->arena, text, u->error)) == NULL)
        return false;
    return text.size == 0 || json_is_object(*out) ||
           assay_malformed(u->error, "expected the text of a JSON object");
}

static bool unwrap_additional(struct assay_unwrapper *u, json_t *devices)
{
    const char *name;
    json_t *evidence;

    u->covered = true;
    json_object_foreach (devices, name, evidence) {
        const struct assay_part *before = u->last;
        if (!assay_unwrap_value(u, evidence))
            return assay_fail_in(u->error, "%.32s", name);
        if (strcmp(name, ASSAY_TRUSTEE_VTPM) == 0 && !assay_added_only_a_vtpm(u, before))
            return false;
    }
    return true;
}

bool assay_is_trustee_attestation(const json_t *json)
{
    return json_is_object(json_object_get(json, "runtime-data")) &&
           json_is_object(json_object_get(json, "tee-evidence"));
}

static enum assay_match from_json(struct assay_unwrapper *u, json_t *json)
{
    const json_t *evidence = json_object_get(json, "tee-evidence");
    struct assay_bytes additional =
        assay_json_bytes(json_object_get(evidence, "additional_evidence"));
    json_t *devices = NULL;

    if (!assay_is_trustee_attestation(json))
        return ASSAY_NOT_MINE;
    assay_mark_read(u, json_object_get(evidence, "additional_evidence"));
    assay_mark_read(u, json_object_get(json, "init-data"));
    if (additional.data == NULL)
        return assay_malformed(u->error, "additional_evidence must be a string");
    if (!read_additional(u, additional, &devices))
        return assay_fail_in(u->error, "additional_evidence");
    if (!open_attestation(u, json, additional, devices))
        return ASSAY_BROKEN;
    if (!assay_unwrap_value(u, json_object_get(evidence, "primary_evidence")))
        return assay_fail_in(u->error, "primary_evidence");
    return unwrap_additional(u, devices) || assay_fail_in(u->error, "additional_evidence");
}

const struct assay_format assay_trustee_format = {
    .json = from_json,
    .checks = (const struct assay_check_type *const[]){&init_data_check, NULL},
};
