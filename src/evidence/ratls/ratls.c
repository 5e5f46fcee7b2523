/* Whether the attested key stands behind a certificate. The report data is judged in appraise/. */
#include "evidence/ratls/ratls.h"

#include <openssl/x509.h>

#include "core/pki_checks.h"

enum {
    CLOCK_SKEW = 5 * 60,
};

static const struct assay_check_type certificate_check = {
    "ra_tls.certificate", "The attested key, or a trusted CA, stands behind the certificate",
    ASSAY_INSTANCE_IDENTITY, true};
static const struct assay_check_type revocation_check = {
    "ra_tls.revocation", "No CRL of a trusted CA lists the certificate or its issuers",
    ASSAY_INSTANCE_IDENTITY, false};
static const struct assay_check_type age_check = {
    "ra_tls.age", "Evidence that answers no challenge is at most a day old",
    ASSAY_INSTANCE_IDENTITY, false};
static const struct assay_check_type profile_check = {
    "ra_tls.image_profile", "The image is not one for development", ASSAY_CONFIGURATION, false};

const struct assay_part_kind assay_ratls_part = {.name = "RA-TLS certificate"};

/* An RA-TLS machine starts its containers after boot, and no register measures them. */
static const char *workload_gap(const struct assay_submod *workload, const struct assay_pins *pins)
{
    const char *claim =
        assay_proven_claim(workload, "code_digest") != NULL ? "code_digest" : "workloads_hash";

    if (assay_proven_claim(workload, claim) == NULL)
        return NULL;
    return assay_must_pin(pins, workload, claim,
                          "the application that the machine started after boot");
}

static const struct assay_pinning pinning = {
    .gap = workload_gap,
    .template =
        (const struct assay_template_line[]){
            {"workloads_hash", ASSAY_TEMPLATE_PIN, "All that the machine started after boot."},
            {"code_digest", ASSAY_TEMPLATE_PIN, "The application."},
            {NULL},
        },
};

const struct assay_submod_kind assay_workload_submod = {
    .name = "workload",
    .title = "Workload",
    .icon = "guest",
    .headline = {"code_digest"},
    .pinning = &pinning,
    .attester = ASSAY_ATTESTER_STATEMENT,
    .owed = (const struct assay_check_type *const[]){&certificate_check, &age_check, &profile_check,
                                                     &assay_statement_check, NULL},
    .claims = assay_ratls_claims,
};

static void check_issuer(struct assay_submod *submod, const struct assay_cert *cert,
                         const char *scope)
{
    struct assay_chain chain =
        assay_chain_for(submod->result, ASSAY_ROLE_RA_TLS, cert, (struct assay_certs){0});
    assay_show_chain(submod, &certificate_check, &chain);
    if (chain.status == ASSAY_CHAIN_TRUSTED) {
        assay_pass(submod, &certificate_check, "a trusted CA issued it. %s", scope);
        (void)assay_check_chain_crls(submod, &revocation_check, &chain, ASSAY_CRL_TO_DECIDE);
    } else if (chain.status == ASSAY_CHAIN_INVALID) {
        assay_refuse(submod, &certificate_check, "%s", chain.problem);
    } else if (chain.status == ASSAY_CHAIN_OUT_OF_TIME) {
        assay_undecided(submod, &certificate_check, "%s", chain.problem);
        assay_hint(submod, "Give --at for when it was made");
    } else {
        assay_undecided(submod, &certificate_check,
                        "nothing vouches for its extensions; its issuer is \"%s\"",
                        cert->issuer_name);
        assay_hint(
            submod,
            "Attest the server with `assay connect`, or give the issuer as --trust ra-tls=FILE");
    }
}

/* The quote covers only the key, so anyone can put key and quote in a certificate of their own. */
static void check_certificate(struct assay_submod *submod, const struct assay_cert *cert)
{
    const struct assay_channel *channel = &submod->result->expected.channel;
    const char *scope = channel->exporter.data != NULL
                            ? "The challenge came from this connection"
                            : "This shows where the key lives, not who is on a connection";
    if (assay_equal(channel->peer_key, cert->key->spki))
        assay_pass(submod, &certificate_check, "its key signed the handshake. %s", scope);
    else if (X509_verify(cert->x509, cert->key->pkey) == 1)
        assay_pass(submod, &certificate_check, "its own key signed it. %s", scope);
    else if (assay_equal(cert->subject, cert->issuer))
        assay_refuse(submod, &certificate_check, "its self-signature is wrong, so it was altered");
    else
        check_issuer(submod, cert, scope);
}

static void check_age(struct assay_submod *submod, const struct assay_ratls *ratls)
{
    int64_t now = submod->result->expected.time;
    const char *made = assay_time_text(submod->arena, ratls->time);
    bool challenged = submod->result->expected.nonce.data != NULL || !ratls->deterministic;
    if (challenged && ratls->gpu_envelope.data == NULL) {
        assay_note(submod, &age_check, "not needed: the quote answers a challenge");
    } else if (ratls->time > now + CLOCK_SKEW || ratls->time < now - ASSAY_DAY - CLOCK_SKEW) {
        assay_refuse(submod, &age_check, "it was made at %s, which is not within the day before %s",
                     made, assay_time_text(submod->arena, now));
        assay_hint(submod, "Ask for new evidence, or give --at");
    } else {
        assay_pass(submod, &age_check, "made at %s, by the machine's own clock", made);
    }
}

static void check_profile(struct assay_submod *submod)
{
    const json_t *profile = json_object_get(submod->evidence_claims, "image_profile");
    if (profile == NULL)
        assay_note(submod, &profile_check, "the certificate states no image profile");
    else if (assay_equal(assay_json_bytes(profile), ASSAY_LITERAL("production")))
        assay_pass(submod, &profile_check, "production");
    else
        assay_record(
            submod, &profile_check, ASSAY_FAILED,
            submod->result->allow.debug ? ASSAY_EFFECT_WARNING : ASSAY_EFFECT_NOT_ALLOWED,
            "the image profile is \"%.64s\", not production, and so counts as a debug mode",
            json_string_value(profile));
}

static void verify_workload(struct assay_submod *workload, const struct assay_ratls *ratls)
{
    struct assay_result *result = workload->result;
    if (assay_ratls_challenge(ratls, result).data == NULL) {
        assay_abandon(result,
                      "%s: this RA-TLS evidence answers a challenge that it does not hold. Give "
                      "that as --nonce",
                      workload->part->source);
        return;
    }
    assay_each_submod (submod, result)
        if (submod->kind->attester == ASSAY_ATTESTER_STATEMENT &&
            submod->part->envelope == workload->part->envelope)
            check_certificate(submod, ratls->cert);
    check_age(workload, ratls);
    check_profile(workload);
    assay_conclude(workload, "assay_connection_bound",
                   json_boolean(result->expected.channel.exporter.data != NULL));
}

static void read_certificates(struct assay_result *result)
{
    bool seen = false;
    assay_each_part (part, result, &assay_ratls_part) {
        if (seen) {
            assay_abandon(result, "%s: a second RA-TLS certificate. Give one at a time",
                          part->source);
            return;
        }
        seen = true;
        struct assay_submod *workload = assay_submod_add(result, &assay_workload_submod, part);
        if (workload == NULL)
            return;
        assay_ratls_claim_extensions(workload, part->parsed);
        if (!result->inspecting)
            verify_workload(workload, part->parsed);
    }
}

const struct assay_technology assay_ratls_technology = {
    .verify = read_certificates,
    .inspect = read_certificates,
    .kinds = (const struct assay_submod_kind *const[]){&assay_workload_submod, NULL},
    .other_checks = (const struct assay_check_type *const[]){&revocation_check, NULL},
};
