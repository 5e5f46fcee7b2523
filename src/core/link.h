/* The one place where signed values are compared, and the links that follow. See docs/binding.md.
 */
#ifndef ASSAY_CORE_LINK_H
#define ASSAY_CORE_LINK_H

#include "core/result.h"

/* What the part says: what it signed or, if that commits to a vTPM's key, the value beside the key.
 */
struct assay_bytes assay_message(const struct assay_submod *submod);

/* Whether the part says `value`, or says nothing and leaves that to its partner. */
bool assay_says(const struct assay_submod *submod, struct assay_bytes value);

/* Whether verified signatures stand behind the part's message. */
bool assay_message_is_proved(const struct assay_submod *submod);

/* What its envelope wants the part to have signed. */
struct assay_commitments assay_commitments_of(const struct assay_submod *submod);

/* Sets `kept` of every part that signs. */
void assay_find_links(struct assay_result *result);

/* Who may sign in this part's place: a CPU's vTPM, or the CPU of a vTPM with no quote. Or NULL. */
const struct assay_submod *assay_partner(const struct assay_submod *submod);

/* The part if it kept a commitment, else its partner if that did, else NULL. */
const struct assay_submod *assay_keeper(const struct assay_submod *submod);

/* Whether both answered one challenge, whoever chose it. */
bool assay_share_a_challenge(const struct assay_submod *primary, const struct assay_submod *other);

/* Whether the vTPM's quote states all that the CPU's report does, such as a key or a model. */
bool assay_quote_says_all(const struct assay_submod *tpm, const struct assay_submod *cpu);

/*
 * What a machine signs when it is asked for a bare report on a nonce. The label is in the clear, so
 * the report cannot pass for one on the digest of a key or a model.
 */
struct assay_bytes assay_labelled_nonce(struct assay_arena *arena, struct assay_bytes nonce);

#endif
