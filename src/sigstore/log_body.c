/* What a Rekor entry records. Each kind keeps the same three things in other places. */
#include <string.h>

#include "base/encoding.h"
#include "base/reader.h"
#include "crypto/pem.h"
#include "sigstore/steps.h"

/* Paths within the body's "spec". A "0" is the only item of a list. */
static const struct kind {
    const char *name, *version;
    const char *digest;    /* an object with the algorithm and the value */
    const char *signature; /* in base64 */
    const char *signer;
    bool is_rekor_2;   /* digests are in base64, not hex, and signers in DER, not PEM */
    bool of_payload;   /* the digest is of an envelope's payload, not of all that was signed */
    bool base64_twice; /* the signature is */
} kinds[] = {
    {"hashedrekord", "0.0.1", "data.hash", "signature.content", "signature.publicKey.content"},
    {"dsse", "0.0.1", "payloadHash", "signatures.0.signature", "signatures.0.verifier",
     .of_payload = true},
    {"intoto", "0.0.2", "content.payloadHash", "content.envelope.signatures.0.sig",
     "content.envelope.signatures.0.publicKey", .of_payload = true, .base64_twice = true},
    {"hashedrekord", "0.0.2", "hashedRekordV002.data", "hashedRekordV002.signature.content",
     "hashedRekordV002.signature.verifier", .is_rekor_2 = true},
    {"dsse", "0.0.2", "dsseV002.payloadHash", "dsseV002.signatures.0.content",
     "dsseV002.signatures.0.verifier", .is_rekor_2 = true, .of_payload = true},
};

static const json_t *at(const json_t *value, const char *path)
{
    struct assay_bytes rest = assay_string_bytes(path), name;

    while (assay_read_until(&rest, '.', &name)) {
        if (assay_equal(name, ASSAY_LITERAL("0")))
            value = json_array_size(value) == 1 ? json_array_get(value, 0) : NULL;
        else
            value = json_object_getn(value, (const char *)name.data, name.size);
    }
    return value;
}

static struct assay_bytes base64_at(struct assay_arena *arena, const json_t *value,
                                    const char *path)
{
    return assay_from_base64(arena, assay_json_bytes(at(value, path)));
}

static bool same_signature(const struct assay_signature_run *run, const struct kind *kind,
                           const json_t *spec)
{
    const struct assay_bytes logged = base64_at(run->arena, spec, kind->signature);

    return assay_equal(kind->base64_twice ? assay_from_base64(run->arena, logged) : logged,
                       run->bundle->signature);
}

static bool same_signer(const struct assay_signature_run *run, const struct kind *kind,
                        const json_t *spec)
{
    const struct assay_cert *cert = run->bundle->cert;
    struct assay_bytes label, der;

    if (kind->is_rekor_2) {
        der = base64_at(run->arena, at(spec, kind->signer),
                        cert != NULL ? "x509Certificate.rawBytes" : "publicKey.rawBytes");
    } else {
        struct assay_bytes pem = base64_at(run->arena, spec, kind->signer);
        if (!assay_pem_read(run->arena, &pem, &label, &der))
            return false;
    }
    return assay_equal(der, cert != NULL ? cert->der : run->key->spki);
}

static bool same_content(const struct assay_signature_run *run, const struct kind *kind,
                         const json_t *spec)
{
    const json_t *digest = at(spec, kind->digest);
    const enum assay_hash hash = assay_sigstore_hash(assay_json_text(digest, "algorithm"));
    const struct assay_bytes logged = kind->is_rekor_2
                                          ? base64_at(run->arena, digest, "digest")
                                          : assay_json_from_hex(run->arena, digest, "value");

    if (kind->of_payload)
        return assay_hashes_to(hash, run->bundle->payload, logged);
    return assay_equal(logged, assay_signed_file_digest(run->arena, &run->message, hash));
}

const char *assay_log_body_problem(const struct assay_signature_run *run,
                                   const struct assay_log_entry *entry)
{
    const json_t *body = assay_json_parse(run->arena, entry->body, NULL);
    const json_t *spec = json_object_get(body, "spec");

    if (!assay_json_is(body, "kind", entry->kind) ||
        !assay_json_is(body, "apiVersion", entry->version))
        return "the entry is not of the kind and version that the bundle states";
    for (const struct kind *kind = kinds; kind < kinds + ASSAY_COUNT(kinds); kind++) {
        if (strcmp(kind->name, entry->kind) != 0 || strcmp(kind->version, entry->version) != 0)
            continue;
        if (!same_content(run, kind, spec))
            return "the entry records other content";
        if (!same_signature(run, kind, spec))
            return "the entry records another signature";
        return same_signer(run, kind, spec) ? NULL : "the entry records another signer";
    }
    return assay_format(run->arena, "assay does not know entries of the kind %.40s %.20s",
                        entry->kind, entry->version);
}
