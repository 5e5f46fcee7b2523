/* The relying party's side: what it asks of a token, and what came of asking. */
#ifndef ASSAY_TOKEN_TOKEN_H
#define ASSAY_TOKEN_TOKEN_H

#include <assay/token.h>

#include "codec/ar4si.h"
#include "codec/ear_names.h"
#include "codec/web_token.h"
#include "crypto/anchors.h"
#include "crypto/crl.h"

struct assay_demand {
    struct assay_demand *next;
    const char *text;
};

struct assay_token_crl {
    const struct assay_token_crl *next;
    const struct assay_crl *crl;
};

struct assay_token_verifier {
    struct assay_arena arena;
    struct assay_key_entry *keys;
    const struct assay_anchor *authorities;
    const struct assay_token_crl *crls;
    struct assay_demand *labels;
    struct assay_demand *policy_ids;
    struct assay_demand *audience; /* the first counts; may be NULL */
    unsigned max_age;              /* 0 for the default */
    bool allow_simulated;
    bool allow_unbound;
};

struct assay_token {
    struct assay_arena arena;
    assay_verdict verdict;
    const char *summary;
    const char *key_id; /* of the trusted key that signed it */
    json_t *claims;     /* NULL if it is refused */
    bool simulated;
};

/* One run over a token and the tokens inside it. */
struct assay_token_run {
    const struct assay_token_verifier *verifier;
    struct assay_arena *arena;
    int64_t time;
    unsigned depth;
    struct assay_bytes nonce; /* absent if the caller gave none */
    const char *refusal;      /* the first reason why the token cannot be believed */
    const char *objection;    /* the first reason why what it says is not allowed */
    const char *doubt;        /* the first thing that it leaves unproved */
    bool lacks_crl;           /* the refusal is only for want of one */
    bool simulated;
};

/* Sets `reason` unless it is set, and returns false. */
bool assay_token_keep_first(struct assay_arena *arena, const char **reason, const char *format, ...)
    ASSAY_PRINTF(3, 4);

#define assay_token_refuse(run, ...)                                                               \
    assay_token_keep_first((run)->arena, &(run)->refusal, __VA_ARGS__)
#define assay_token_object(run, ...)                                                               \
    assay_token_keep_first((run)->arena, &(run)->objection, __VA_ARGS__)
#define assay_token_doubt(run, ...) assay_token_keep_first((run)->arena, &(run)->doubt, __VA_ARGS__)

/* The key that signed the token, if it is trusted or a trusted CA vouches for it; else NULL. */
const struct assay_key *assay_token_signer(struct assay_token_run *run,
                                           const struct assay_web_token *token, assay_error *error);

/* The profile of a claims set that has the mandatory claims and is current; else NULL, refused. */
const struct assay_ear_profile *assay_token_check_claims(struct assay_token_run *run,
                                                         const json_t *claims);

/* Whether the caller gave a nonce, and these claims echo it. */
bool assay_token_echoes_nonce(const struct assay_token_run *run, const json_t *claims);

/* Refuses an object that has a claim under the other vocabulary's name. */
bool assay_token_check_spelling(struct assay_token_run *run,
                                const struct assay_ear_profile *profile, const json_t *object);

/* Judges the claims, every submod and the binding, and returns the worst tier. */
enum assay_tier assay_token_appraise(struct assay_token_run *run, const json_t *claims);

/* The keys that the evidence binds, by purpose. The arena owns the object. */
json_t *assay_token_bound_keys(struct assay_arena *arena, const json_t *claims);

static inline json_t *assay_ear_get(const struct assay_ear_profile *profile, const json_t *object,
                                    const char *name)
{
    return json_object_get(object, assay_ear_spelling(profile, name));
}

static inline const struct assay_ear_profile *assay_ear_profile_of(const json_t *claims)
{
    return assay_ear_profile(assay_json_bytes(json_object_get(claims, "eat_profile")));
}

#endif
