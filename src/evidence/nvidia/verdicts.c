/* The outcome of the checks, in NVIDIA's claims 3.0 and in the composite EAR profile. */
#include "crypto/pem.h"
#include "evidence/nvidia/device.h"

/* A claim's name for a GPU or for a switch. */
#define NAME(device, suffix)                                                                       \
    ((device)->report->is_switch ? "x-nvidia-switch-" suffix : "x-nvidia-gpu-" suffix)

/* What is known of one certificate, or of the worst in a chain. */
struct condition {
    const char *status, *ocsp_status, *reason;
    bool ocsp_current;
};

static struct condition condition_of(const struct assay_nvidia_standing *standing, size_t from,
                                     size_t until)
{
    struct condition condition = {.status = "valid", .ocsp_current = true};
    const struct assay_ocsp_answer *worst = NULL;

    for (size_t i = from; i < until; i++) {
        const struct assay_nvidia_status *status = &standing->statuses[i];

        condition.ocsp_current &= status->answer != NULL && status->lack == NULL;
        if (status->answer != NULL && (worst == NULL || status->answer->state > worst->state))
            worst = status->answer;
    }
    condition.ocsp_current &= worst != NULL;
    condition.ocsp_status =
        condition.ocsp_current && worst->state == ASSAY_OCSP_GOOD ? "good" : "unknown";
    if (worst != NULL && worst->reason != NULL) {
        condition.status = condition.ocsp_status = "revoked";
        condition.reason = worst->reason;
    }
    if (standing->chain.status != ASSAY_CHAIN_TRUSTED)
        condition.status =
            standing->chain.status == ASSAY_CHAIN_OUT_OF_TIME ? "expired" : "invalid";
    return condition;
}

static json_t *chain_claim(struct assay_arena *arena, const struct assay_nvidia_standing *standing)
{
    const struct assay_chain *chain = &standing->chain;
    struct condition condition = condition_of(standing, standing->first, assay_chain_issued(chain));

    return json_pack(
        "{ss ss sb ss? ss?}", "x-nvidia-cert-status", condition.status, "x-nvidia-cert-ocsp-status",
        condition.ocsp_status, "x-nvidia-cert-ocsp-response-valid", condition.ocsp_current,
        "x-nvidia-cert-expiration-date",
        chain->status >= ASSAY_CHAIN_OUT_OF_TIME ? assay_time_text(arena, chain->expiry) : NULL,
        "x-nvidia-cert-revocation-reason", condition.reason);
}

/* Root first. A chain that is not trusted has no entries. */
static json_t *cert_list(struct assay_arena *arena, const struct assay_nvidia_standing *standing)
{
    const struct assay_chain *chain = &standing->chain;
    json_t *list = json_array();

    for (size_t i = chain->status == ASSAY_CHAIN_TRUSTED ? chain->length : 0; i-- > 0;) {
        struct condition condition = condition_of(standing, i, i + 1);

        assay_json_append(arena, list,
                          json_pack("{ss ss ss ss?}", "status", condition.status, "ocsp_status",
                                    condition.ocsp_status, "expiration_date",
                                    assay_time_text(arena, chain->path[i]->validity.until),
                                    "revocation_reason", condition.reason));
    }
    return list;
}

static void describe_reference(const struct assay_nvidia_device *device,
                               struct assay_nvidia_reference *reference)
{
    static const char *const steps[] = {"fetched", "schema-validated", "signature-verified",
                                        "version-match", "measurements-available"};
    struct assay_arena *arena = device->submod->arena;
    const char *prefix = assay_format(arena, "%s%s-rim-", NAME(device, ""), reference->role);
    bool usable = reference->rim != NULL;

    reference->claims = assay_json_own(arena, json_object());
    for (size_t i = 0; i < ASSAY_COUNT(steps); i++)
        assay_json_set(arena, reference->claims, assay_format(arena, "%s%s", prefix, steps[i]),
                       json_boolean(usable));
    assay_json_set(arena, reference->claims, assay_format(arena, "%scert-chain", prefix),
                   chain_claim(arena, &reference->standing));
    reference->summary =
        assay_json_own(arena, json_pack("{ss sb sb sb sb so}", "id", reference->id, "fetched",
                                        usable, "schema_validated", usable, "signature_verified",
                                        usable, "measurements_available", usable, "cert_chain",
                                        cert_list(arena, &reference->standing)));
}

static bool has_effect(const struct assay_submod *submod, const struct assay_check_type *type,
                       assay_effect effect)
{
    assay_each_check (check, submod)
        if (check->type == type && check->outcome == ASSAY_FAILED && check->effect == effect)
            return true;
    return false;
}

static void set_verdict(const struct assay_nvidia_device *device, const char *name, json_t *value)
{
    assay_json_set(device->submod->arena, device->verdicts, name, value);
}

static void conclude_report(const struct assay_nvidia_device *device)
{
    struct assay_submod *submod = device->submod;
    bool fwid_fits =
        assay_passed(submod, &assay_nvidia_fwid_check) ||
        (assay_passed(submod, &assay_nvidia_architecture_check) &&
         assay_nvidia_field(device->report, ASSAY_NVIDIA_FWID).data == NULL); /* as NVIDIA has it */

    set_verdict(device, NAME(device, "claims-version"), json_string("3.0"));
    set_verdict(device, NAME(device, "arch-check"),
                json_boolean(assay_passed(submod, &assay_nvidia_architecture_check)));
    set_verdict(device, NAME(device, "attestation-report-parsed"), json_true());
    set_verdict(device, NAME(device, "attestation-report-nonce-match"),
                json_boolean(assay_passed(submod, &assay_freshness_check)));
    set_verdict(device, NAME(device, "attestation-report-signature-verified"),
                json_boolean(assay_submod_authentic(submod)));
    set_verdict(device, NAME(device, "attestation-report-cert-chain-fwid-match"),
                json_boolean(fwid_fits));
    set_verdict(device, NAME(device, "attestation-report-cert-chain"),
                chain_claim(submod->arena, &device->standing));
}

/* No bit of a report says "secure boot" or "debug": NVIDIA infers both from the measurements. */
static void conclude_measurements(const struct assay_nvidia_device *device)
{
    struct assay_submod *submod = device->submod;
    bool failed = assay_failed(submod, &assay_nvidia_measurements_check) ||
                  assay_failed(submod, &assay_nvidia_svn_check) ||
                  has_effect(submod, &assay_nvidia_rim_revocation_check, ASSAY_EFFECT_REFUSED);
    bool success = !failed && assay_passed(submod, &assay_nvidia_measurements_check);
    bool debug = device->dice.unsafe != NULL;
    bool on_hold = has_effect(submod, &assay_nvidia_rim_revocation_check, ASSAY_EFFECT_WARNING);

    set_verdict(device, "measres", json_string(success ? "success" : failed ? "fail" : "not-run"));
    set_verdict(device, "secboot", success ? json_boolean(!debug) : json_null());
    set_verdict(device, "dbgstat",
                success ? json_string(debug ? "enabled" : "disabled") : json_null());
    set_verdict(device, "x-nvidia-attestation-warning",
                on_hold ? json_string("the signer of a RIM is on hold") : json_null());
    set_verdict(device, "x-nvidia-mismatch-measurement-records",
                device->mismatches != NULL ? json_incref(device->mismatches) : json_null());
    if (!device->report->is_switch)
        set_verdict(device, "x-nvidia-gpu-vbios-index-no-conflict",
                    json_boolean(assay_passed(submod, &assay_nvidia_rim_overlap_check)));
}

/* Each RIM counts as one environment of the profile. */
static void conclude_references(const struct assay_nvidia_device *device)
{
    struct assay_submod *submod = device->submod;
    struct assay_arena *arena = submod->arena;
    json_t *rims = assay_json_array_in(arena, device->verdicts, "ear_nvidia_rims");
    json_t *comparison =
        assay_json_object_in(arena, device->verdicts, "ear_nvidia_evidence_rim_cmp");
    json_t *matched = assay_json_array_in(arena, comparison, "matched_env");
    json_t *mismatched = assay_json_array_in(arena, comparison, "mismatched_env");
    json_t *unmatched = assay_json_array_in(arena, comparison, "unmatched_env");

    for (size_t i = 0; i < device->reference_count; i++) {
        struct assay_nvidia_reference *reference = device->references[i];

        if (reference->claims == NULL)
            describe_reference(device, reference);
        arena->failed |= json_object_update(device->verdicts, reference->claims) != 0;
        assay_json_append(arena, rims, json_incref(reference->summary));
        assay_json_append(
            arena,
            !device->compared[i] ? unmatched
            : device->differs[i] ? mismatched
                                 : matched,
            json_pack("{s{ss ss}}", "class", "vendor", "NVIDIA", "model",
                      assay_format(arena, "%s %s", reference->product, reference->role)));
    }
}

static void conclude_evidence(const struct assay_nvidia_device *device)
{
    struct assay_submod *submod = device->submod;

    set_verdict(device, "ear_nvidia_evidence",
                json_pack("{sb sb sb so}", "parsed", true, "signature_verified",
                          assay_submod_authentic(submod), "nonce_match",
                          assay_passed(submod, &assay_freshness_check), "cert_chain",
                          cert_list(submod->arena, &device->standing)));
}

static void name_key_and_purpose(const struct assay_nvidia_device *device)
{
    static const char *const purposes[] = {"CC SPT", "CC MPT", "CC PPCIE", "CC-Bounce-Buffer"};
    const struct assay_nvidia_report *report = device->report;
    struct assay_submod *submod = device->submod;
    struct assay_arena *arena = submod->arena;
    json_t *evidence = json_copy(json_object_get(device->verdicts, "ear_nvidia_evidence"));

    assay_json_set(arena, evidence, "akpub",
                   assay_json_string(
                       assay_pem(arena, "PUBLIC KEY", device->standing.chain.path[0]->key->spki)));
    assay_conclude(submod, "ear_nvidia_evidence", evidence);
    assay_json_set_text(arena, submod->members, "ear_nvidia_purpose",
                        purposes[report->is_switch ? ASSAY_NVIDIA_PPCIE : report->mode]);
}

static void list_errors(struct assay_submod *submod)
{
    assay_each_check (check, submod) {
        if (check->effect > ASSAY_EFFECT_WARNING)
            assay_json_append(
                submod->arena,
                assay_json_array_in(submod->arena, submod->members, "ear_nvidia_error_details"),
                json_pack("{ss ss}", "code", check->type->id, "message", check->text));
    }
}

static bool same_checks_without_failure(const struct assay_check *a, const struct assay_check *b)
{
    for (; a != NULL && b != NULL; a = a->next, b = b->next) {
        if (a->type != b->type || a->outcome != b->outcome || a->outcome == ASSAY_FAILED ||
            a->effect != b->effect)
            return false;
    }
    return a == b;
}

/* Whether all that the verdicts follow from is the same for both. */
static bool fared_alike(const struct assay_nvidia_device *a, const struct assay_nvidia_device *b)
{
    const struct assay_chain *chain = &a->standing.chain, *other = &b->standing.chain;
    bool alike = same_checks_without_failure(a->submod->checks, b->submod->checks) &&
                 assay_passed(a->submod, &assay_nvidia_revocation_check) &&
                 a->references[0] == b->references[0] && a->references[1] == b->references[1] &&
                 chain->length == other->length && chain->bare_key == other->bare_key;

    for (size_t i = 0; alike && i < chain->length; i++)
        alike = chain->path[i]->validity.until == other->path[i]->validity.until;
    return alike;
}

static void make_verdicts(struct assay_nvidia_device *device)
{
    if (device->previous != NULL && fared_alike(device, device->previous))
        device->verdicts = device->previous->verdicts;
    if (device->verdicts != NULL)
        return;
    device->verdicts = assay_json_own(device->submod->arena, json_object());
    conclude_measurements(device);
    conclude_report(device);
    conclude_references(device);
    conclude_evidence(device);
}

void assay_nvidia_conclude(struct assay_submod *submod)
{
    const struct assay_nvidia_device *facts = submod->facts;
    struct assay_nvidia_device *device = facts->self;

    make_verdicts(device);
    submod->arena->failed |= json_object_update(submod->verifier_claims, device->verdicts) != 0;
    if (assay_submod_authentic(submod))
        name_key_and_purpose(device);
    list_errors(submod);
}
