#include "sigstore/verify.h"

#include <inttypes.h>
#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/text.h"
#include "sigstore/steps.h"
#include "sigstore/tuf.h"

enum {
    CLOCK_SKEW = 300
};

#define CHECK(name, description)                                                                   \
    {                                                                                              \
        "signature." name, description, ASSAY_EXECUTABLES, .authenticates = true                   \
    }
#define OPTIONAL_CHECK(name, description)                                                          \
    {                                                                                              \
        "signature." name, description, ASSAY_EXECUTABLES                                          \
    }

static const struct assay_check_type value_check =
    CHECK("value", "The expected key, or that of the bundle's certificate, made the signature");
static const struct assay_check_type subject_check =
    CHECK("subject", "The bundle is about this very file");
static const struct assay_check_type root_check =
    OPTIONAL_CHECK("root", "Sigstore's trusted root was given, or current TUF metadata names it");
static const struct assay_check_type timestamp_check =
    OPTIONAL_CHECK("timestamp", "Each timestamp is over the signature, from a trusted authority");
static const struct assay_check_type log_check =
    OPTIONAL_CHECK("log", "A trusted transparency log has an entry for this very signature");
static const struct assay_check_type time_check =
    OPTIONAL_CHECK("time", "The time of signing is proved, and is not in the future");
static const struct assay_check_type certificate_check = OPTIONAL_CHECK(
    "certificate", "A trusted authority's certificate was valid at the time of signing");
static const struct assay_check_type transparency_check =
    OPTIONAL_CHECK("transparency", "A trusted certificate log promised to publish the certificate");
static const struct assay_check_type signer_check =
    CHECK("signer", "The signer is the expected one");

const struct assay_submod_kind assay_signature_submod = {
    .name = "signature",
    .title = "Signature",
    .icon = "key",
    .attester = ASSAY_ATTESTER_STATEMENT,
    .owed = (const struct assay_check_type *const[]){&subject_check, &value_check, &root_check,
                                                     &timestamp_check, &log_check, &time_check,
                                                     &certificate_check, &transparency_check,
                                                     &signer_check, NULL},
    .claims = (const struct assay_claim_type[]){{NULL}},
};

struct assay_bytes assay_signed_file_digest(struct assay_arena *arena,
                                            const struct assay_signed_file *file,
                                            enum assay_hash hash)
{
    if (hash == ASSAY_SHA256)
        return ASSAY_ARRAY(file->sha256);
    return hash == ASSAY_NO_HASH ? ASSAY_NO_BYTES : ASSAY_DIGEST(arena, hash, file->bytes);
}

static bool not_needed(struct assay_submod *submod, const struct assay_check_type *type,
                       const char *why)
{
    assay_note(submod, type, "%s", why);
    return true;
}

static bool statement_names(struct assay_arena *arena, const json_t *statement,
                            const struct assay_signed_file *file)
{
    const json_t *subjects = json_object_get(statement, "subject");

    for (enum assay_hash hash = ASSAY_SHA256; hash <= ASSAY_SHA512; hash++) {
        struct assay_bytes digest = ASSAY_NO_BYTES;

        for (size_t i = 0; i < json_array_size(subjects); i++) {
            const json_t *digests = json_object_get(json_array_get(subjects, i), "digest");
            const json_t *named = json_object_get(digests, assay_hash_name(hash));
            if (named != NULL && digest.data == NULL)
                digest = assay_signed_file_digest(arena, file, hash);
            if (assay_equal(digest, assay_from_hex(arena, assay_json_bytes(named))))
                return true;
        }
    }
    return false;
}

static bool check_statement(struct assay_submod *submod, struct assay_signature_run *run,
                            const struct assay_signed_file *file)
{
    json_t *statement = assay_json_parse(run->arena, run->bundle->payload, NULL);

    if (!assay_json_is(statement, "_type", "https://in-toto.io/Statement/v1") &&
        !assay_json_is(statement, "_type", "https://in-toto.io/Statement/v0.1"))
        return assay_refuse(submod, &subject_check, "the bundle holds no in-toto statement");
    if (file != NULL && !statement_names(run->arena, statement, file))
        return assay_refuse(submod, &subject_check,
                            "the statement is about other files than this one, sha256:%s",
                            assay_hex(run->arena, ASSAY_ARRAY(file->sha256)));
    run->facts.statement = statement;
    run->message.bytes = run->bundle->signed_bytes;
    run->arena->failed |=
        !assay_hash_into(ASSAY_SHA256, &run->message.bytes, 1, run->message.sha256);
    return assay_pass(submod, &subject_check, "the file is a subject of the statement");
}

static bool check_subject(struct assay_submod *submod, struct assay_signature_run *run,
                          const struct assay_signed_file *file)
{
    const struct assay_sigstore_bundle *bundle = run->bundle;

    if (bundle->payload.data != NULL || file == NULL)
        return check_statement(submod, run, file);
    run->message = *file;
    const char *digest = assay_hex(run->arena, ASSAY_ARRAY(file->sha256));
    if (bundle->digest.data != NULL &&
        !assay_equal(bundle->digest, assay_signed_file_digest(run->arena, file, bundle->hash)))
        return assay_refuse(submod, &subject_check,
                            "the bundle is for another file than this one, sha256:%s", digest);
    return assay_pass(submod, &subject_check, "the file is sha256:%s", digest);
}

static bool is_valid(const struct assay_signature_run *run, const struct assay_key *key,
                     enum assay_signature_form form, enum assay_hash hash)
{
    return assay_digest_signature_valid(key, (struct assay_scheme){form, hash},
                                        assay_signed_file_digest(run->arena, &run->message, hash),
                                        run->bundle->signature);
}

/* Where the bundle names no hash it is the key's own, or SHA-256, as older signers use for all. */
static bool made_signature(const struct assay_signature_run *run, const struct assay_key *key)
{
    const struct assay_scheme own = assay_sigstore_scheme(key);
    const enum assay_hash named = run->bundle->hash;
    const enum assay_hash hash = named != ASSAY_NO_HASH ? named : own.hash;

    if (!assay_spend(&run->arena->effort, ASSAY_PRICE_OF_SIGNATURE))
        return false;
    if (own.form == ASSAY_EDDSA)
        return assay_signature_valid(key, own, run->message.bytes, run->bundle->signature);
    return is_valid(run, key, own.form, hash) ||
           (key->type == ASSAY_KEY_RSA && is_valid(run, key, ASSAY_RSA_PSS_ANY_SALT, hash)) ||
           (named == ASSAY_NO_HASH && hash != ASSAY_SHA256 &&
            is_valid(run, key, own.form, ASSAY_SHA256));
}

static bool check_value(struct assay_submod *submod, struct assay_signature_run *run,
                        const struct assay_expected_signer *signer)
{
    const struct assay_cert *cert = run->bundle->cert;

    if ((cert == NULL) != (signer->keys != NULL))
        return assay_refuse(submod, &value_check, "%s signed it, but %s is expected",
                            cert == NULL ? "a plain key" : "the holder of a certificate",
                            assay_signer_text(run->arena, signer));
    if (cert != NULL && made_signature(run, cert->key))
        run->key = cert->key;
    for (const struct assay_key_entry *entry = signer->keys; entry != NULL; entry = entry->next)
        if (made_signature(run, entry->key))
            run->key = entry->key;
    if (run->key == NULL)
        return assay_refuse(submod, &value_check, "%s did not sign this",
                            cert != NULL ? "the certificate's key"
                                         : assay_signer_text(run->arena, signer));
    return assay_pass(submod, &value_check, "the signature is valid");
}

bool assay_sigstore_can_anchor(struct assay_arena *arena, const struct assay_part *part,
                               assay_error *error)
{
    struct assay_trusted_root root = {0};

    if (part->kind == &assay_trusted_root_part)
        return assay_trusted_root_read(arena, part->parsed, &root, error);
    return (part->kind == &assay_tuf_part && part->kind->is_about(arena, part, "root")) ||
           assay_malformed(error,
                           "found a %s. The role takes Sigstore's trusted_root.json, or the "
                           "root.json of its TUF repository",
                           part->kind->name);
}

/* The user's trusted roots, or else the one that TUF names, from the user's root or the pinned. */
static bool check_root(struct assay_submod *submod, struct assay_signature_run *run)
{
    const json_t *first_root = NULL;
    const char *problem = NULL;
    bool is_given = false;
    assay_error error;

    if (run->bundle->cert == NULL && run->bundle->entry_count + run->bundle->timestamp_count == 0)
        return not_needed(submod, &root_check, "a plain key needs no trusted root");
    for (const struct assay_anchor *a = submod->result->anchors; a != NULL; a = a->next) {
        const struct assay_part *part = a->role == ASSAY_ROLE_SIGSTORE ? a->document : NULL;
        if (part != NULL && part->kind == &assay_tuf_part)
            first_root = part->parsed;
        else if (part != NULL)
            is_given |= assay_trusted_root_read(run->arena, part->parsed, &run->root, NULL);
    }
    if (is_given)
        return assay_pass(submod, &root_check, "the trusted root is the one that was given");

    const json_t *target = assay_tuf_trusted_root(submod->result, first_root, &problem);
    if (target == NULL || !assay_trusted_root_read(run->arena, target, &run->root, &error)) {
        assay_undecided(submod, &root_check, "%s", target == NULL ? problem : error.message);
        assay_hint(submod, "Let assay fetch it, or use --trust sigstore=trusted_root.json");
        return false;
    }
    return assay_pass(submod, &root_check, "current TUF metadata names the trusted root");
}

static bool check_timestamps(struct assay_submod *submod, struct assay_signature_run *run)
{
    if (run->bundle->timestamp_count == 0)
        return not_needed(submod, &timestamp_check, "the bundle has no signed timestamp");
    for (size_t i = 0; i < run->bundle->timestamp_count; i++) {
        const char *problem = assay_timestamp_problem(run, run->bundle->timestamps[i]);
        if (problem != NULL)
            return assay_refuse(submod, &timestamp_check, "%s", problem);
    }
    return assay_pass(submod, &timestamp_check, "a trusted authority saw the signature at %s",
                      assay_time_text(run->arena, run->times[0]));
}

static bool check_log(struct assay_submod *submod, struct assay_signature_run *run)
{
    const struct assay_sigstore_bundle *bundle = run->bundle;

    if (bundle->entry_count == 0 && bundle->cert == NULL)
        return not_needed(submod, &log_check, "the bundle has no log entry");
    if (bundle->entry_count == 0)
        return assay_refuse(submod, &log_check,
                            "the bundle has no log entry, which a certificate needs");
    for (size_t i = 0; i < bundle->entry_count; i++) {
        const char *problem = assay_log_entry_problem(run, &bundle->entries[i]);
        if (problem != NULL || (problem = assay_log_body_problem(run, &bundle->entries[i])) != NULL)
            return assay_refuse(submod, &log_check, "%s", problem);
    }
    return assay_pass(submod, &log_check, "it is entry %" PRIu64 " of %s", run->facts.log_index,
                      run->facts.log);
}

static bool check_time(struct assay_submod *submod, struct assay_signature_run *run)
{
    if (run->time_count == 0 && run->bundle->cert == NULL)
        return not_needed(submod, &time_check, "nothing shows when the signature was made");
    if (run->time_count == 0)
        return assay_refuse(submod, &time_check,
                            "neither a timestamp nor the log shows when the signature was made");
    run->facts.time = run->times[0];
    for (size_t i = 0; i < run->time_count; i++) {
        if (run->times[i] - CLOCK_SKEW > submod->result->expected.time)
            return assay_refuse(submod, &time_check, "the signature is of %s, which is yet to come",
                                assay_time_text(run->arena, run->times[i]));
        if (run->times[i] < run->facts.time)
            run->facts.time = run->times[i];
    }
    return assay_pass(submod, &time_check, "it was signed by %s",
                      assay_time_text(run->arena, run->facts.time));
}

static bool record(struct assay_submod *submod, const struct assay_check_type *type,
                   const char *problem, const char *success)
{
    return problem != NULL ? assay_refuse(submod, type, "%s", problem)
                           : assay_pass(submod, type, "%s", success);
}

static bool check_certificate(struct assay_submod *submod, struct assay_signature_run *run)
{
    if (run->bundle->cert == NULL)
        return not_needed(submod, &certificate_check, "a plain key has no certificate") &&
               not_needed(submod, &transparency_check, "a plain key has no certificate");
    return record(submod, &certificate_check, assay_certificate_problem(run),
                  "a trusted authority issued the certificate, which was valid then") &&
           record(submod, &transparency_check, assay_transparency_problem(run),
                  "a trusted log promised to publish the certificate");
}

static bool check_signer(struct assay_submod *submod, struct assay_signature_run *run,
                         const struct assay_expected_signer *signer)
{
    struct assay_signature_facts *facts = &run->facts;

    if (run->bundle->cert == NULL) {
        facts->signer =
            assay_format(run->arena, "sha256:%s", assay_hex(run->arena, ASSAY_ARRAY(run->key->id)));
        return assay_pass(submod, &signer_check, "the signer is the key %s", facts->signer);
    }
    facts->identity = assay_cert_identity(run->bundle->cert);
    facts->signer = assay_printable(run->arena, facts->identity.name);
    const char *mismatch = assay_identity_mismatch(run->arena, &facts->identity, signer);
    if (mismatch != NULL)
        return assay_disallow(submod, &signer_check, "%s", mismatch);
    return assay_pass(submod, &signer_check, "the signer is %s, by the word of %s", facts->signer,
                      assay_printable(run->arena, facts->identity.issuer));
}

bool assay_sigstore_verify(struct assay_submod *submod, const struct assay_sigstore_bundle *bundle,
                           const struct assay_expected_signer *signer,
                           const struct assay_signed_file *file,
                           struct assay_signature_facts *facts)
{
    struct assay_signature_run run = {.arena = submod->arena, .bundle = bundle};

    if (!check_subject(submod, &run, file) || !check_value(submod, &run, signer) ||
        !check_root(submod, &run) || !check_timestamps(submod, &run) || !check_log(submod, &run) ||
        !check_time(submod, &run) || !check_certificate(submod, &run) ||
        !check_signer(submod, &run, signer))
        return false;
    *facts = run.facts;
    return true;
}

static void set_if_present(struct assay_arena *arena, json_t *out, const char *key,
                           struct assay_bytes text)
{
    if (text.data != NULL)
        assay_json_set(arena, out, key, assay_json_string(text));
}

void assay_signature_describe(struct assay_arena *arena, const struct assay_signature_facts *facts,
                              json_t *out)
{
    assay_json_set_text(arena, out, "signer", facts->signer);
    set_if_present(arena, out, "issuer", facts->identity.issuer);
    set_if_present(arena, out, "repository", facts->identity.repository);
    set_if_present(arena, out, "commit", facts->identity.commit);
    set_if_present(arena, out, "tag", facts->identity.tag);
    set_if_present(arena, out, "predicate_type",
                   assay_json_bytes(json_object_get(facts->statement, "predicateType")));
    if (facts->time != 0)
        assay_json_set_text(arena, out, "signed_at", assay_time_text(arena, facts->time));
    assay_json_set_text(arena, out, "log", facts->log);
    if (facts->log != NULL)
        assay_json_set(arena, out, "log_index", json_integer((json_int_t)facts->log_index));
}
