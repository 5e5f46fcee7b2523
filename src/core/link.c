#include "core/link.h"

#include "base/writer.h"

struct assay_bytes assay_labelled_nonce(struct assay_arena *arena, struct assay_bytes nonce)
{
    struct assay_writer out = {0};

    if (nonce.data == NULL)
        return ASSAY_NO_BYTES;
    assay_write(&out, ASSAY_LITERAL("assay nonce only"));
    assay_write(&out, ASSAY_DIGEST(arena, ASSAY_SHA256, nonce));
    return assay_writer_keep(&out, arena);
}

struct assay_bytes assay_message(const struct assay_submod *submod)
{
    return submod->vouches_for != NULL ? submod->beside_key : submod->challenge;
}

bool assay_message_is_proved(const struct assay_submod *submod)
{
    /* The vTPM's checks show that the report data is the digest of the key and the message. */
    return assay_submod_authentic(submod) &&
           (submod->vouches_for == NULL || assay_submod_authentic(submod->vouches_for));
}

static bool holds(const struct assay_submod *submod, struct assay_commitment commitment)
{
    struct assay_bytes message = assay_message(submod);
    size_t offset = commitment.place == ASSAY_SECOND_HALF ? ASSAY_HALF_SIZE : 0;

    if (submod->kind->attester != ASSAY_ATTESTER_CPU)
        return commitment.place == ASSAY_WHOLE && commitment.value.size > 0 &&
               assay_equal(message, commitment.value);
    if (commitment.place == ASSAY_WHOLE)
        return assay_equal_padded(message, commitment.value);
    return !assay_all_are(commitment.value, 0) &&
           assay_equal(assay_slice(message, offset, ASSAY_HALF_SIZE), commitment.value);
}

const struct assay_submod *assay_partner(const struct assay_submod *submod)
{
    const struct assay_submod *cpu = assay_find_attester(submod->result, ASSAY_ATTESTER_CPU);

    if (cpu != NULL && cpu->vouches_for == submod && submod->challenge.data == NULL)
        return cpu;
    return submod->vouches_for;
}

bool assay_says(const struct assay_submod *submod, struct assay_bytes value)
{
    if (assay_message(submod).data == NULL && assay_partner(submod) != NULL)
        submod = assay_partner(submod);
    return holds(submod, (struct assay_commitment){value});
}

struct assay_commitments assay_commitments_of(const struct assay_submod *submod)
{
    return submod->part->envelope->commit(submod);
}

void assay_find_links(struct assay_result *result)
{
    assay_each_submod (submod, result) {
        if (!assay_signs(submod))
            continue;
        struct assay_commitments stated = assay_commitments_of(submod);
        for (size_t i = 0; i < ASSAY_COUNT(stated.any_of) && submod->kept.value.data == NULL; i++)
            if (holds(submod, stated.any_of[i]))
                submod->kept = stated.any_of[i];
    }
}

const struct assay_submod *assay_keeper(const struct assay_submod *submod)
{
    const struct assay_submod *partner = assay_partner(submod);

    if (submod->kept.value.data != NULL)
        return submod;
    return partner != NULL && partner->kept.value.data != NULL ? partner : NULL;
}

static bool mentions(const struct assay_submod *submod, struct assay_bytes value)
{
    return holds(submod, (struct assay_commitment){value}) ||
           holds(submod, (struct assay_commitment){value, .place = ASSAY_FIRST_HALF}) ||
           holds(submod, (struct assay_commitment){value, .place = ASSAY_SECOND_HALF}) ||
           holds(submod, (struct assay_commitment){assay_labelled_nonce(submod->arena, value)});
}

bool assay_share_a_challenge(const struct assay_submod *primary, const struct assay_submod *other)
{
    const struct assay_submod *ours = assay_keeper(primary), *theirs = assay_keeper(other);

    if (ours != NULL && theirs != NULL && ours->part->envelope == theirs->part->envelope &&
        ours->kept.includes_nonce && theirs->kept.includes_nonce)
        return true;
    return !assay_all_are(other->challenge, 0) &&
           (mentions(primary, other->challenge) ||
            (primary->vouches_for != NULL && mentions(primary->vouches_for, other->challenge)));
}

bool assay_quote_says_all(const struct assay_submod *tpm, const struct assay_submod *cpu)
{
    /* No other machine would have answered a nonce that comes from the connection itself. */
    return assay_message(cpu).data == NULL || assay_says(cpu, tpm->challenge) ||
           cpu->result->expected.channel.signed_evidence ||
           (tpm->kept.covers && cpu->kept.covers && tpm->part->envelope == cpu->part->envelope);
}
