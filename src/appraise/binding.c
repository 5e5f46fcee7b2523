/* docs/binding.md states the rule that this file follows. */
#include "appraise/binding.h"

#include "appraise/freshness.h"
#include "base/encoding.h"
#include "core/link.h"

const struct assay_check_type assay_binding_check = {"binding", "All parts belong to one machine",
                                                     ASSAY_INSTANCE_IDENTITY, false};
const struct assay_check_type assay_peer_key_check = {
    "peer_key", "The evidence vouches for the key that the caller expects", ASSAY_INSTANCE_IDENTITY,
    false};

/*
 * The part whose commitment speaks for the machine: the primary part or its partner. A part that is
 * itself covered, or a device, speaks for nothing else. NULL if there is none.
 */
static const struct assay_submod *find_speaker(const struct assay_submod *primary)
{
    const struct assay_submod *keeper = assay_keeper(primary);

    return keeper != NULL && keeper->kind->attester <= ASSAY_ATTESTER_TPM &&
                   !keeper->part->covered && assay_message_is_proved(primary) &&
                   assay_message_is_proved(keeper)
               ? keeper
               : NULL;
}

static bool covers(const struct assay_submod *speaker, const struct assay_submod *submod)
{
    return speaker != NULL && speaker->kept.covers && submod->part->covered &&
           submod->part->envelope == speaker->part->envelope;
}

static bool is_fresh(const struct assay_submod *submod)
{
    return assay_passed(submod, &assay_freshness_check);
}

static enum assay_binding link_between(const struct assay_submod *primary,
                                       const struct assay_submod *submod)
{
    if (submod == primary)
        return ASSAY_BINDING_SINGLE;
    if (primary->vouches_for == submod || covers(find_speaker(primary), submod))
        return ASSAY_BINDING_DIGEST;
    if (is_fresh(primary) && is_fresh(submod))
        return primary->result->expected.channel.signed_evidence ? ASSAY_BINDING_CHANNEL
                                                                 : ASSAY_BINDING_NONCE;
    return assay_share_a_challenge(primary, submod) ? ASSAY_BINDING_NONCE : ASSAY_BINDING_NONE;
}

/* Whether the part signed something else than its envelope says, and no other check says why. */
static bool is_out_of_place(const struct assay_submod *submod)
{
    const struct assay_submod *partner = assay_partner(submod);

    if (!assay_signs(submod) || assay_keeper(submod) != NULL ||
        (partner != NULL && assay_message(partner).data != NULL) ||
        (assay_message(submod).data == NULL && !assay_submod_authentic(submod)))
        return false;
    return !assay_commitments_of(submod).from_caller;
}

static bool refuse_part_out_of_place(struct assay_result *result)
{
    assay_each_submod (submod, result) {
        if (!is_out_of_place(submod))
            continue;
        assay_refuse(&result->machine, &assay_binding_check,
                     "%s signed %s, but in this %s it must be %s. A part or a key was swapped, "
                     "added or left out",
                     submod->label, assay_hex(&result->arena, assay_message(submod)),
                     submod->part->envelope->name,
                     assay_hex(&result->arena, assay_commitments_of(submod).any_of[0].value));
        return true;
    }
    return false;
}

static bool signers_hold(const struct assay_result *result)
{
    assay_each_submod (submod, result)
        if (assay_signs(submod) &&
            (!assay_submod_authentic(submod) || assay_failed(submod, &assay_freshness_check)))
            return false;
    return true;
}

static bool check_statement(struct assay_submod *statement, const struct assay_submod *primary,
                            bool blocked)
{
    if (covers(find_speaker(primary), statement))
        assay_pass(statement, &assay_statement_check,
                   "the report of %s covers it. It is the word of the machine's software, and "
                   "counts only if the policy pins that software",
                   primary->label);
    else if (blocked)
        assay_note(statement, &assay_statement_check, "not checked: no verified report covers it");
    else
        assay_refuse(statement, &assay_statement_check, "no signed report covers it");
    return assay_submod_authentic(statement);
}

static void check_weakest_link(struct assay_result *result, const struct assay_submod *primary)
{
    const struct assay_check_type *check = &assay_binding_check;
    struct assay_submod *machine = &result->machine;
    const struct assay_submod *weakest = primary;

    assay_each_submod (submod, result)
        submod->link = link_between(primary, submod);
    assay_each_submod (submod, result)
        if (submod->link < weakest->link)
            weakest = submod;
    result->bound_to = primary;
    result->binding = weakest->link;

    if (result->binding == ASSAY_BINDING_SINGLE)
        assay_pass(machine, check, "there is only one part");
    else if (result->binding == ASSAY_BINDING_DIGEST)
        assay_pass(machine, check, "the report of %s covers every other part", primary->label);
    else if (result->binding == ASSAY_BINDING_CHANNEL)
        assay_pass(machine, check, "the attested key of this connection signed all parts");
    else if (result->binding == ASSAY_BINDING_NONCE && result->allow.nonce_binding)
        assay_pass(machine, check, "all parts answered one challenge, which the policy accepts");
    else if (result->binding == ASSAY_BINDING_NONCE)
        assay_waive(machine, check,
                    "%s and %s answered one challenge, but could be in two machines. A policy can "
                    "accept this",
                    primary->label, weakest->label);
    else
        assay_record(machine, check, ASSAY_FAILED,
                     result->allow.no_binding ? ASSAY_EFFECT_WARNING : ASSAY_EFFECT_NOT_ALLOWED,
                     "nothing links %s to %s: they answered different challenges", weakest->label,
                     primary->label);
}

static void list_keys(const struct assay_submod *speaker)
{
    const struct assay_bound_key *key = speaker != NULL ? speaker->kept.keys : NULL;

    for (; key != NULL && key->use != ASSAY_KEY_ANY; key++)
        assay_list_key(speaker, *key);
}

void assay_bind(struct assay_result *result)
{
    const struct assay_submod *primary = assay_primary_part(result);
    bool statements_hold = true;

    assay_find_links(result);
    assay_check_freshness(result);
    const bool refused = refuse_part_out_of_place(result);
    const bool blocked = refused || !signers_hold(result);
    assay_each_submod (submod, result)
        if (!assay_signs(submod))
            statements_hold &= check_statement(submod, primary, blocked);

    result->binding = ASSAY_BINDING_NONE;
    if (!blocked && statements_hold) {
        check_weakest_link(result, primary);
        list_keys(find_speaker(primary));
    } else if (!refused) {
        assay_note(&result->machine, &assay_binding_check,
                   "not checked, because a part did not pass");
    }
}

void assay_check_peer_key(struct assay_result *result)
{
    const struct assay_check_type *check = &assay_peer_key_check;
    const struct assay_bound_key *wanted = &result->expected.peer_key;
    const char *id = assay_hex(&result->arena, wanted->id), *other = NULL;

    if (wanted->id.data == NULL)
        return;
    for (const struct assay_listed_key *found = result->keys; found != NULL; found = found->next) {
        if (found->key.id.data == NULL ||
            (wanted->use != ASSAY_KEY_ANY && found->key.use != wanted->use))
            continue;
        if (assay_equal(found->key.id, wanted->id)) {
            assay_pass(&result->machine, check, "%s vouches for the %s key %s%s",
                       found->part->label, assay_key_use_name(found->key.use), id,
                       result->expected.channel.proved_key
                           ? ". That binds a key and not the connection: whoever obtains the key "
                             "can pass as this machine"
                           : "");
            return;
        }
        other = other != NULL ? other : assay_hex(&result->arena, found->key.id);
    }
    if (result->bound_to == NULL && assay_worst_of_all(result) >= ASSAY_EFFECT_UNDECIDED) {
        assay_note(&result->machine, check, "not checked, because a part did not pass");
        return;
    }
    struct assay_comparison values = {"key", id,
                                      other != NULL                  ? other
                                      : wanted->use == ASSAY_KEY_TLS ? "no TLS key"
                                                                     : "no such key"};
    assay_refuse(&result->machine, check,
                 "the peer's key is %s, but the evidence vouches for %s. The peer may be passing "
                 "on another machine's evidence",
                 values.expected, values.found);
    assay_compared(&result->machine, values);
}
