#include "server/service/challenge.h"

#include <string.h>
#include <time.h>

#include "base/encoding.h"
#include "crypto/hash.h"
#include "server/service/ledger.h"
#include "server/service/seal.h"

enum {
    RECORD_VERSION = 1
};

const char *assay_challenge_reference(struct assay_arena *arena, struct assay_bytes credential)
{
    return assay_hex(arena, ASSAY_DIGEST(arena, ASSAY_SHA256, credential));
}

struct assay_bytes assay_new_nonce(struct assay_arena *arena, size_t size)
{
    struct assay_bytes nonce;

    do
        nonce = assay_random(arena, size);
    while (strpbrk(assay_base64(arena, nonce), "+/") != NULL);
    return nonce;
}

static const char *key_of(struct assay_exchange *x, const struct assay_challenge *challenge)
{
    return assay_format(&x->arena, "%s:%s", challenge->protocol->name, challenge->reference);
}

/* For every status but "no", whose meaning the caller knows. */
static bool went_well(struct assay_exchange *x, enum assay_ledger_status status)
{
    if (status == ASSAY_LEDGER_DONE)
        return true;
    return assay_reject(x, 503, "%s. Try again later",
                        status == ASSAY_LEDGER_FULL ? "too many challenges are open"
                                                    : ASSAY_REDIS_IS_DOWN);
}

static struct assay_bytes with_status(struct assay_exchange *x,
                                      const struct assay_challenge *challenge, const char *status)
{
    assay_json_set(&x->arena, challenge->record, "status", json_string(status));
    return assay_seal(x, key_of(x, challenge),
                      assay_json_dump(&x->arena, challenge->record, JSON_COMPACT));
}

/* A caller may choose the nonce, but not one that a challenge has had within its lifetime. */
static bool reserve(struct assay_exchange *x, struct assay_challenge *challenge,
                    struct assay_bytes nonce)
{
    struct assay_ledger *ledger = x->service->ledger;
    const char *key =
        assay_format(&x->arena, "nonce:%s", assay_challenge_reference(&x->arena, nonce));
    enum assay_ledger_status status = ledger->add(ledger, key, ASSAY_LITERAL("1"), false);

    if (status == ASSAY_LEDGER_DONE)
        return true;
    (void)ledger->swap(ledger, key_of(x, challenge), challenge->stored, ASSAY_LITERAL(""));
    return status == ASSAY_LEDGER_NO
               ? assay_reject(x, 409, "this nonce has been used. Choose a new one")
               : went_well(x, status);
}

bool assay_challenge_open(struct assay_exchange *x, struct assay_challenge *challenge,
                          struct assay_bytes nonce)
{
    struct assay_ledger *ledger = x->service->ledger;
    const char *key = key_of(x, challenge);
    json_t *record = challenge->record;

    assay_json_set(&x->arena, record, "version", json_integer(RECORD_VERSION));
    assay_json_set(&x->arena, record, "nonce", json_string(assay_base64(&x->arena, nonce)));
    assay_json_set(&x->arena, record, "expiry",
                   json_integer(time(NULL) + x->service->limits[ASSAY_LIMIT_CHALLENGE_SECONDS]));
    challenge->stored = with_status(x, challenge, "waiting");
    return !x->arena.failed && went_well(x, ledger->add(ledger, key, challenge->stored, true)) &&
           reserve(x, challenge, nonce);
}

static bool is_unknown(struct assay_exchange *x, const struct assay_challenge *challenge)
{
    return assay_reject(x, challenge->protocol->unknown_status,
                        "the session is unknown or has expired. Start a new one");
}

bool assay_challenge_find(struct assay_exchange *x, struct assay_challenge *challenge)
{
    struct assay_ledger *ledger = x->service->ledger;
    enum assay_ledger_status status =
        ledger->get(ledger, key_of(x, challenge), &x->arena, &challenge->stored);

    assay_audit(x, "session", challenge->reference);
    if (status == ASSAY_LEDGER_NO)
        return is_unknown(x, challenge);
    if (!went_well(x, status))
        return false;
    struct assay_bytes text = assay_unseal(x, key_of(x, challenge), challenge->stored);
    if (text.data == NULL)
        return assay_reject(x, challenge->protocol->unknown_status,
                            "the session's record is not signed by a key of this service. Start "
                            "a new session");
    challenge->record = assay_json_parse(&x->work, text, NULL);
    if (json_integer_value(json_object_get(challenge->record, "version")) != RECORD_VERSION ||
        json_integer_value(json_object_get(challenge->record, "expiry")) < time(NULL) ||
        assay_challenge_nonce(&x->arena, challenge).size == 0)
        return is_unknown(x, challenge);
    return true;
}

static enum assay_ledger_status replace(struct assay_exchange *x, struct assay_challenge *challenge,
                                        struct assay_bytes value)
{
    struct assay_ledger *ledger = x->service->ledger;
    const char *key = key_of(x, challenge);
    enum assay_ledger_status status = x->arena.failed || x->work.failed
                                          ? ASSAY_LEDGER_FULL
                                          : ledger->swap(ledger, key, challenge->stored, value);

    if (status == ASSAY_LEDGER_DONE)
        challenge->stored = value;
    return status;
}

bool assay_challenge_spend(struct assay_exchange *x, struct assay_challenge *challenge)
{
    enum assay_ledger_status status = ASSAY_LEDGER_NO;

    if (assay_json_is(challenge->record, "status", "waiting"))
        status = replace(x, challenge, with_status(x, challenge, "processing"));
    if (status == ASSAY_LEDGER_NO)
        return assay_reject(x, challenge->protocol->spent_status,
                            "this session's nonce has been used. Start a new one");
    return went_well(x, status);
}

bool assay_challenge_save(struct assay_exchange *x, struct assay_challenge *challenge,
                          const char *status)
{
    enum assay_ledger_status outcome = replace(x, challenge, with_status(x, challenge, status));

    return outcome == ASSAY_LEDGER_NO ? is_unknown(x, challenge) : went_well(x, outcome);
}

bool assay_challenge_remove(struct assay_exchange *x, struct assay_challenge *challenge)
{
    enum assay_ledger_status status = replace(x, challenge, ASSAY_LITERAL(""));

    return status == ASSAY_LEDGER_NO ? assay_reject(x, 409, "the session is in use. Try again")
                                     : went_well(x, status);
}

struct assay_bytes assay_challenge_nonce(struct assay_arena *arena,
                                         const struct assay_challenge *challenge)
{
    return assay_json_base64(arena, challenge->record, "nonce");
}

bool assay_challenges_work(struct assay_exchange *x)
{
    struct assay_ledger *ledger = x->service->ledger;
    const struct assay_bytes mark = ASSAY_LITERAL("1");

    /* A Redis that is full, or has become a replica, still answers reads. */
    return ledger->add(ledger, "probe", mark, false) != ASSAY_LEDGER_DOWN &&
           ledger->swap(ledger, "probe", mark, mark) != ASSAY_LEDGER_DOWN;
}
