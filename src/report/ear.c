#include "report/ear.h"

#include <string.h>

#include "base/encoding.h"
#include "codec/ear_names.h"
#include "codec/jose.h"
#include "core/link.h"
#include "report/findings.h"
#include "report/trust_vector.h"

/* RFC 9711, 4.1. */
enum {
    SHORTEST_NONCE = 8,
    LONGEST_NONCE = 64,
};

static const char *const outcome_names[] = {
    [ASSAY_FAILED] = "failed",
    [ASSAY_PASSED] = "passed",
    [ASSAY_NOT_MADE] = "not_made",
};

static const char *const effect_names[] = {
    [ASSAY_EFFECT_NONE] = "none",
    [ASSAY_EFFECT_WARNING] = "warning",
    [ASSAY_EFFECT_NOT_ALLOWED] = "not_allowed",
    [ASSAY_EFFECT_UNDECIDED] = "undecided",
    [ASSAY_EFFECT_REFUSED] = "refused",
};

static void set_nonce(struct assay_arena *arena, json_t *object, struct assay_bytes nonce)
{
    if (nonce.size >= SHORTEST_NONCE && nonce.size <= LONGEST_NONCE)
        assay_json_set_text(arena, object, "eat_nonce", assay_base64url(arena, nonce));
}

static void share_unless_empty(struct assay_arena *arena, json_t *object, const char *key,
                               json_t *map)
{
    if (json_object_size(map) > 0)
        assay_json_set(arena, object, key, json_incref(map));
}

/* Comes last, so that no member can take the place of a status. */
static void share_members(struct assay_arena *arena, json_t *object, json_t *members)
{
    if (members != NULL && json_object_update_missing(object, members) != 0)
        arena->failed = true;
}

static void set_checks(struct assay_arena *arena, json_t *object, const struct assay_submod *submod)
{
    json_t *list = assay_json_array_in(arena, object, "assay_checks");

    assay_each_check (check, submod) {
        json_t *entry = json_object();
        assay_json_set_text(arena, entry, "id", check->type->id);
        assay_json_set_text(arena, entry, "outcome", outcome_names[check->outcome]);
        assay_json_set_text(arena, entry, "effect", effect_names[check->effect]);
        if (check->excused)
            assay_json_set(arena, entry, "excused", json_true());
        assay_json_set_text(arena, entry, "text", check->text);
        assay_json_append(arena, list, entry);
    }
}

static void set_vector(struct assay_arena *arena, json_t *object,
                       const struct assay_trust_vector *vector)
{
    for (int category = 0; category < ASSAY_CATEGORY_COUNT; category++)
        if (vector->values[category] != 0)
            assay_json_set(arena, assay_json_object_in(arena, object, "ear_trustworthiness_vector"),
                           assay_category_name(category), json_integer(vector->values[category]));
}

static void set_evidence(struct assay_arena *arena, json_t *object,
                         const struct assay_submod *submod)
{
    if (submod->vouches_for == NULL || assay_message_is_proved(submod))
        set_nonce(arena, object, assay_message(submod));
    share_unless_empty(arena, object, "ear_evidence_claims", submod->evidence_claims);
}

/* Returns the submod's tier. */
static enum assay_tier set_appraisal(struct assay_arena *arena, json_t *object,
                                     const struct assay_submod *submod)
{
    const struct assay_result *result = submod->result;
    struct assay_trust_vector vector = assay_trust_vector_of(submod);
    bool authentic = assay_submod_authentic(submod);

    assay_json_set_text(arena, object, "ear_status", assay_tier_name(vector.tier));
    assay_json_set_text(arena, object, "eat_profile", submod->kind->profile);
    set_vector(arena, object, &vector);
    if (result->policy_id != NULL)
        assay_json_set(arena, object, "ear_appraisal_policy_ids",
                       json_pack("[s]", result->policy_id));
    if (authentic)
        set_evidence(arena, object, submod);
    share_unless_empty(arena, object, "ear_verifier_claims", submod->verifier_claims);
    if (assay_is_only_stated(submod))
        assay_json_set(arena, object, "assay_only_stated", json_true());
    set_checks(arena, object, submod);
    share_members(arena, object, submod->members);
    return vector.tier;
}

static const char *all_submods_bound(const struct assay_submod *machine)
{
    bool passed = false;
    bool in_doubt = false;

    assay_each_check (check, machine) {
        if (strcmp(check->type->id, "binding") != 0)
            continue;
        if (check->effect == ASSAY_EFFECT_REFUSED)
            return "false";
        passed |= check->outcome == ASSAY_PASSED;
        in_doubt |= check->outcome != ASSAY_PASSED;
    }
    return passed && !in_doubt ? "true" : "unknown";
}

static void set_verdict(struct assay_arena *arena, json_t *ear, const struct assay_result *result)
{
    assay_json_set_text(arena, ear, "ear_all_submods_bound", all_submods_bound(&result->machine));
    assay_json_set_text(arena, ear, "assay_binding", assay_binding_name(result->binding));
    assay_json_set_text(arena, ear, "assay_verdict", assay_verdict_name(result->verdict));
    assay_json_set_text(arena, ear, "assay_summary", result->summary);
    assay_json_set(arena, ear, "assay_simulated", json_boolean(result->simulated));
}

/* The profile's own place for a key, which takes only what a JWK can hold. */
static void add_to_keysets(struct assay_arena *arena, json_t *submod, struct assay_bound_key key)
{
    static const char *const purposes[] = {
        [ASSAY_KEY_TLS] = "tls-keys",
        [ASSAY_KEY_ENCRYPTION] = "ephemeral-transfer-keys",
        [ASSAY_KEY_SIGNING] = "signing-keys",
        [ASSAY_KEY_ATTESTATION] = "attestation-keys",
    };
    json_t *jwk = key.key != NULL ? assay_jwk_write(arena, key.key) : NULL;

    if (jwk == NULL)
        return;
    json_t *keysets = assay_json_object_in(arena, submod, "ear_managed_keysets");
    assay_json_set_text(arena, jwk, "kid", assay_jwk_thumbprint(arena, key.key));
    assay_json_append(arena, assay_json_array_in(arena, keysets, purposes[key.use]),
                      json_incref(jwk));
}

static void set_keys(struct assay_arena *arena, json_t *ear, const struct assay_result *result)
{
    for (const assay_listed_key *listed = NULL; (listed = assay_result_next_key(result, listed));) {
        const struct assay_bound_key *key = &listed->key;
        json_t *entry = json_object();

        assay_json_set_text(arena, entry, "use", assay_key_use_name(key->use));
        assay_json_set_text(arena, entry, "part", listed->part->label);
        if (key->id.data != NULL)
            assay_json_set_text(arena, entry, "sha256", assay_hex(arena, key->id));
        if (key->raw.data != NULL)
            assay_json_set_text(arena, entry, "raw", assay_hex(arena, key->raw));
        assay_json_append(arena, assay_json_array_in(arena, ear, "assay_attested_keys"), entry);
        add_to_keysets(arena, json_object_get(json_object_get(ear, "submods"), listed->part->label),
                       *key);
    }
}

static json_t *claims_of_machine(struct assay_arena *arena, const struct assay_result *result)
{
    json_t *ear = assay_json_own(arena, json_object());
    json_t *submods = assay_json_own(arena, json_object());
    enum assay_tier tier = result->submods != NULL ? ASSAY_TIER_AFFIRMING : ASSAY_TIER_NONE;

    assay_each_submod (submod, result) {
        json_t *object = assay_json_object_in(arena, submods, submod->label);
        tier = assay_worse_tier(tier, set_appraisal(arena, object, submod));
    }
    /* The TDX + C-GPU profile extends this draft, and has no identifier of its own. */
    assay_json_set_text(arena, ear, "eat_profile", ASSAY_EAR_03);
    assay_json_set(arena, ear, "iat", json_integer(result->expected.time));
    assay_json_set(arena, ear, "ear_verifier_id",
                   json_pack("{ssss}", "developer", "assay", "build", "assay " ASSAY_VERSION));
    set_nonce(arena, ear, result->expected.nonce);
    assay_json_set_text(arena, ear, "ear_status", assay_tier_name(tier));
    set_verdict(arena, ear, result);
    assay_json_set(arena, ear, "submods", json_incref(submods));
    assay_json_set_text(arena, ear, "assay_machine", result->name);
    set_keys(arena, ear, result);
    set_checks(arena, ear, &result->machine);
    share_members(arena, ear, result->machine.members);
    return ear;
}

json_t *assay_ear_claims(struct assay_arena *arena, const struct assay_result *result)
{
    json_t *ear = claims_of_machine(arena, result);

    for (const struct assay_result *other = result->next_machine; other;
         other = other->next_machine)
        assay_json_append(arena, assay_json_array_in(arena, ear, "assay_further_machines"),
                          json_incref(claims_of_machine(arena, other)));
    return ear;
}

static bool has_submod(const struct assay_result *result, const struct assay_part *part)
{
    assay_each_submod (submod, result)
        if (submod->part == part)
            return true;
    return false;
}

static void set_other_parts(struct assay_arena *arena, json_t *view,
                            const struct assay_result *result)
{
    json_t *list = assay_json_array_in(arena, view, "assay_parts");

    for (const struct assay_part *part = result->parts; part != NULL; part = part->next) {
        if (has_submod(result, part))
            continue;
        json_t *entry = json_object();
        assay_json_set_text(arena, entry, "kind", part->kind->name);
        assay_json_set_text(arena, entry, "source", part->source);
        if (part->kind->describe != NULL && entry != NULL)
            part->kind->describe(arena, part, entry);
        assay_json_append(arena, list, entry);
    }
}

json_t *assay_inspection_claims(struct assay_arena *arena, const struct assay_result *result)
{
    json_t *view = assay_json_own(arena, json_object());

    assay_json_set(arena, view, "assay_verified", json_false());
    assay_json_set_text(arena, view, "assay_summary", result->summary);
    json_t *submods = assay_json_object_in(arena, view, "submods");
    assay_each_submod (submod, result) {
        json_t *object = assay_json_object_in(arena, submods, submod->label);
        assay_json_set_text(arena, object, "eat_profile", submod->kind->profile);
        set_evidence(arena, object, submod);
        share_unless_empty(arena, object, "ear_verifier_claims", submod->verifier_claims);
        share_members(arena, object, submod->members);
    }
    set_other_parts(arena, view, result);
    share_members(arena, view, result->machine.members);
    return view;
}
