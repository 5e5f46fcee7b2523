#include "envelope/services/reply.h"

#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/limits.h"
#include "base/text.h"
#include "base/time.h"
#include "base/writer.h"
#include "core/link.h"
#include "evidence/snp/snp.h"
#include "evidence/tdx/tdx.h"

const struct assay_check_type assay_reply_check = {
    "service.keys", "The keys and certificates in a service's reply are those that the CPU covers",
    ASSAY_INSTANCE_IDENTITY, false};

/* A stated nonce serves only to follow the formula: `freshness` demands that it is the caller's. */
static struct assay_commitments commit(const struct assay_submod *submod)
{
    const struct assay_envelope *envelope = submod->part->envelope;
    const struct assay_reply *reply = envelope->detail;
    const bool from_caller = envelope->nonce.data == NULL && !reply->takes_no_nonce;
    const struct assay_bytes nonce =
        envelope->nonce.data != NULL ? envelope->nonce : submod->result->expected.nonce;

    if (submod->kind->attester == ASSAY_ATTESTER_DEVICE)
        return (struct assay_commitments){envelope->nonce.data == NULL, {{nonce, true}}};
    return (struct assay_commitments){
        from_caller,
        {{reply->formula(submod->arena, reply, nonce), !reply->takes_no_nonce, true, reply->keys}}};
}

static const char *list_keys(struct assay_arena *arena, const struct assay_bound_key *keys)
{
    struct assay_writer out = {0};

    for (const struct assay_bound_key *key = keys; key->use != ASSAY_KEY_ANY; key++)
        assay_write_format(&out, "%sthe %s key %s", key == keys ? "" : ", ",
                           assay_key_use_name(key->use),
                           assay_hex(arena, key->id.data != NULL ? key->id : key->raw));
    return keys->use != ASSAY_KEY_ANY ? assay_printable(arena, assay_writer_keep(&out, arena))
                                      : "no key";
}

void assay_appraise_reply(const struct assay_envelope *envelope, const struct assay_reply *reply,
                          struct assay_result *result)
{
    const struct assay_submod *cpu = assay_keeper(assay_primary_part(result));
    struct assay_submod *machine = &result->machine;
    struct assay_arena *arena = &result->arena;

    for (const char *const *text = reply->unproved; text != NULL && *text != NULL; text++)
        assay_json_append(arena, assay_json_array_in(arena, machine->members, "assay_not_proved"),
                          json_string(*text));
    if (reply->contradiction != NULL)
        assay_refuse(
            machine, &assay_reply_check,
            "the reply offers a key that its machine does not vouch for: %s. Do not use it",
            reply->contradiction);
    else if (reply->expires != 0 && result->expected.time >= reply->expires)
        assay_refuse(machine, &assay_reply_check, "its keys expired at %s. Ask for new evidence",
                     assay_time_text(arena, reply->expires));
    else if (cpu == NULL || cpu->part->envelope != envelope || cpu->kept.keys == NULL ||
             !assay_message_is_proved(cpu))
        assay_note(machine, &assay_reply_check, "not checked: no verified report covers its keys");
    else
        assay_pass(machine, &assay_reply_check, "in this %s, %s covers %s", envelope->name,
                   cpu->label, list_keys(arena, cpu->kept.keys));
}

static void appraise(const struct assay_envelope *envelope, struct assay_result *result)
{
    assay_appraise_reply(envelope, envelope->detail, result);
}

struct assay_reply *assay_open_reply(struct assay_unwrapper *u, struct assay_envelope envelope,
                                     struct assay_reply reply)
{
    struct assay_reply *kept = ASSAY_NEW(u->arena, struct assay_reply);

    if (kept == NULL) {
        (void)assay_no_memory(u->error);
        return NULL;
    }
    *kept = reply;
    envelope.detail = kept;
    envelope.commit = envelope.commit != NULL ? envelope.commit : commit;
    envelope.appraise = envelope.appraise != NULL ? envelope.appraise : appraise;
    return assay_open_envelope(u, envelope) ? kept : NULL;
}

bool assay_close_reply(struct assay_unwrapper *u, json_t *json)
{
    const struct assay_envelope *envelope = u->envelope;

    u->covered = false;
    if (json != NULL && !assay_search(u, json))
        return assay_fail_in(u->error, "%s", envelope->name);
    u->envelope = NULL;
    for (const struct assay_part *part = u->parts; part != NULL; part = part->next)
        if (part->envelope == envelope && !part->covered &&
            (part->kind == &assay_quote_part || part->kind == &assay_snp_report_part))
            return true;
    return assay_malformed(u->error, "this %s has no report of a CPU", envelope->name);
}

void assay_reply_add_key(struct assay_reply *reply, assay_key_use use, struct assay_bytes bytes)
{
    size_t count = 0;

    while (reply->keys[count].use != ASSAY_KEY_ANY)
        count++;
    if (bytes.data != NULL && count < ASSAY_REPLY_MAX_KEYS)
        reply->keys[count] = use == ASSAY_KEY_TLS ? (struct assay_bound_key){use, .id = bytes}
                                                  : (struct assay_bound_key){use, .raw = bytes};
}

struct assay_bytes assay_hex_member(struct assay_arena *arena, const json_t *object,
                                    const char *key, size_t size)
{
    const struct assay_bytes bytes = assay_json_from_hex(arena, object, key);

    return bytes.size == size ? bytes : ASSAY_NO_BYTES;
}

struct assay_bytes assay_fingerprint_member(struct assay_unwrapper *u, const json_t *object,
                                            const char *key)
{
    const struct assay_bytes text = assay_json_bytes(assay_read_member(u, object, key));
    const struct assay_bytes der = assay_starts_with(text, ASSAY_LITERAL("-----"))
                                       ? ASSAY_NO_BYTES
                                       : assay_from_base64(u->arena, text);
    struct assay_certs chain = {0};

    if (text.size == 0 ||
        !assay_certs_parse(u->arena, der.data != NULL ? der : text, &chain, NULL) ||
        chain.items[0]->key == NULL)
        return ASSAY_NO_BYTES;
    return ASSAY_ARRAY(chain.items[0]->key->id);
}

bool assay_key_has_address(struct assay_arena *arena, struct assay_bytes key,
                           struct assay_bytes address)
{
    enum {
        POINT_SIZE = 64
    };

    if (address.size == ASSAY_HALF_SIZE)
        return assay_equal(key, address);
    if (key.size == 1 + POINT_SIZE && key.data[0] == 4)
        key = assay_slice_from(key, 1);
    return assay_equal(
        assay_slice_from(assay_keccak_256(arena, key), ASSAY_HALF_SIZE - ASSAY_ADDRESS_SIZE),
        address);
}

void assay_note_offered_key(struct assay_unwrapper *u, const char *name, json_t *value)
{
    static const char *const names[] = {
        "signing_address", "signing_public_key", "signing_key", "tls_cert_fingerprint",
        "tls_key_fp",      "hpke_key",           "e2e_pubkey"};

    /* Tools also use such names for a word or a number. */
    if (name == NULL || json_string_length(value) + json_array_size(value) < ASSAY_ADDRESS_SIZE)
        return;
    for (size_t i = 0; i < ASSAY_COUNT(names); i++) {
        if (strcmp(name, names[i]) != 0)
            continue;
        if (u->offered_keys == NULL)
            u->offered_keys = assay_json_own(u->arena, json_array());
        assay_json_append(u->arena, u->offered_keys, json_pack("[sO]", name, value));
    }
}

static bool is_key_of_a_reply(const struct assay_unwrapper *u, struct assay_bytes offered)
{
    const struct assay_envelope *last = NULL;

    for (const struct assay_part *part = u->parts; part != NULL; part = part->next) {
        if (part->envelope->commit != commit || part->envelope == last)
            continue;
        last = part->envelope;
        const struct assay_reply *reply = last->detail;
        for (const struct assay_bound_key *key = reply->keys; key->use != ASSAY_KEY_ANY; key++)
            if (assay_equal(key->id, offered) || assay_equal(key->raw, offered) ||
                (offered.size == ASSAY_ADDRESS_SIZE &&
                 assay_key_has_address(u->arena, key->raw, offered)))
                return true;
    }
    return false;
}

bool assay_check_offered_keys(const struct assay_unwrapper *u)
{
    enum {
        MAX_OFFERED = 4 * ASSAY_MAX_MACHINES
    };

    for (size_t i = 0; i < json_array_size(u->offered_keys); i++) {
        const json_t *member = json_array_get(u->offered_keys, i);
        const struct assay_bytes text = assay_json_bytes(json_array_get(member, 1));
        if (i == MAX_OFFERED || !is_key_of_a_reply(u, assay_from_hex(u->arena, text)))
            return assay_malformed(u->error,
                                   "its %s belongs to no report in a layout that this "
                                   "assay knows. Do not use that key",
                                   json_string_value(json_array_get(member, 0)));
    }
    return true;
}
