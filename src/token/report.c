/* A checked token, for people and for programs. */
#include "base/error.h"
#include "base/text.h"
#include "base/time.h"
#include "report/text.h"
#include "token/token.h"

/* The claims are nested, so that the issuer's verdict cannot be taken for ours. */
static void write_json(struct assay_arena *arena, struct assay_writer *out,
                       const assay_token *token)
{
    json_t *report = assay_json_own(arena, json_pack("{ssss}", "assay_verdict",
                                                     assay_verdict_name(token->verdict),
                                                     "assay_summary", token->summary));

    if (token->claims != NULL) {
        assay_json_set(arena, report, "assay_simulated", json_boolean(token->simulated));
        assay_json_set_text(arena, report, "assay_signing_key", token->key_id);
        assay_json_set(arena, report, "claims", json_incref(token->claims));
    }
    if (token->verdict == ASSAY_ACCEPTED)
        assay_json_set(arena, report, "assay_keys",
                       json_incref(assay_token_bound_keys(arena, token->claims)));
    assay_write(out, assay_json_dump(arena, report, JSON_INDENT(2)));
    assay_write_string(out, "\n");
}

static void write_field(struct assay_arena *arena, struct assay_writer *out, const char *name,
                        const json_t *value)
{
    if (json_is_string(value))
        assay_write_format(out, "  %-18s %s\n", name,
                           assay_printable(arena, assay_json_bytes(value)));
}

static void write_time(struct assay_arena *arena, struct assay_writer *out, const char *name,
                       const json_t *value)
{
    if (value != NULL)
        assay_write_format(out, "  %-18s %s\n", name,
                           assay_time_text(arena, (int64_t)json_number_value(value)));
}

static void write_map(struct assay_arena *arena, struct assay_writer *out, const char *title,
                      json_t *map)
{
    if (json_object_size(map) == 0)
        return;
    assay_write_format(out, "  %s\n", title);
    assay_write_outline(out, arena, map, 4);
}

static void write_submod(struct assay_arena *arena, struct assay_writer *out,
                         const struct assay_ear_profile *profile, const char *label,
                         const json_t *submod)
{
    const json_t *status = assay_ear_get(profile, submod, "ear_status");
    const json_t *vector = assay_ear_get(profile, submod, "ear_trustworthiness_vector");
    const json_t *policies = assay_ear_get(profile, submod, "ear_appraisal_policy_ids");

    assay_write_format(out, "\n%s: %s\n", assay_printable(arena, assay_string_bytes(label)),
                       status != NULL ? json_string_value(status) : "a nested result");
    for (int64_t key = 0; assay_category_name(key) != NULL; key++) {
        json_int_t value = json_integer_value(json_object_get(vector, assay_category_name(key)));
        if (value != 0)
            assay_write_format(out, "  %-18s %lld (%s)\n", assay_category_name(key), value,
                               assay_tier_name(assay_tier_of_value(value)));
    }
    write_field(arena, out, "policy", policies);
    for (size_t i = 0; i < json_array_size(policies); i++)
        write_field(arena, out, "policy", json_array_get(policies, i));
    write_map(arena, out, "evidence", json_object_get(submod, "ear_evidence_claims"));
    write_map(arena, out, "evidence", assay_ear_get(profile, submod, "ear_attester_claims"));
    write_map(arena, out, "conclusions", assay_ear_get(profile, submod, "ear_verifier_claims"));
}

static void write_claims(struct assay_arena *arena, struct assay_writer *out,
                         const assay_token *token)
{
    const json_t *claims = token->claims;
    const struct assay_ear_profile *profile = assay_ear_profile_of(claims);
    const json_t *verifier = assay_ear_get(profile, claims, "ear_verifier_id");
    const char *label;
    json_t *submod;

    assay_write_format(out, "\ntoken\n  %-18s %s\n", "signing key", token->key_id);
    write_field(arena, out, "profile", json_object_get(claims, "eat_profile"));
    write_field(arena, out, "issuer", json_object_get(claims, "iss"));
    write_field(arena, out, "audience", json_object_get(claims, "aud"));
    write_field(arena, out, "developer", json_object_get(verifier, "developer"));
    write_field(arena, out, "build", json_object_get(verifier, "build"));
    write_time(arena, out, "issued", json_object_get(claims, "iat"));
    write_time(arena, out, "expires", json_object_get(claims, "exp"));
    write_field(arena, out, "nonce", json_object_get(claims, "eat_nonce"));
    write_field(arena, out, "bound", json_object_get(claims, "ear_all_submods_bound"));
    write_field(arena, out, "bound", json_object_get(claims, "ear_components_bound"));
    write_field(arena, out, "issuer's reason", json_object_get(claims, "assay_summary"));
    json_object_foreach (json_object_get(claims, "submods"), label, submod)
        write_submod(arena, out, profile, label, submod);
}

static void write_text(struct assay_arena *arena, struct assay_writer *out,
                       const assay_token *token, bool colour)
{
    assay_write_verdict_word(out, token->verdict, colour);
    assay_write_format(out, "%s: %s\n", token->simulated ? " (simulated)" : "", token->summary);
    if (token->claims != NULL)
        write_claims(arena, out, token);
}

bool assay_token_report(const assay_token *token, assay_report_format format, assay_buffer *out,
                        assay_error *error)
{
    struct assay_arena arena = {0};
    struct assay_writer writer = {0};

    if (format == ASSAY_REPORT_JSON)
        write_json(&arena, &writer, token);
    else if (format == ASSAY_REPORT_TEXT || format == ASSAY_REPORT_COLOUR_TEXT)
        write_text(&arena, &writer, token, format == ASSAY_REPORT_COLOUR_TEXT);
    else
        return assay_fail(error, ASSAY_ERR_USAGE, "a token is shown as text or as JSON");
    writer.failed |= arena.failed;
    assay_arena_release(&arena);
    return assay_writer_finish(&writer, out, error);
}
