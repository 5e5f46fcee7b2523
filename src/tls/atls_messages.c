#include "tls/atls_messages.h"

#include "base/error.h"
#include "base/reader.h"

enum {
    VERSION = 2,
    HALF_KEY_SIZE = ASSAY_SHA256_SIZE / 2,
    TAG_SIZE = ASSAY_ATLS_TICKET_SIZE - ASSAY_ATLS_INSTANCE_SIZE - ASSAY_SHA256_SIZE,
};

void assay_atls_write_frame(struct assay_writer *out, enum assay_atls_frame type,
                            struct assay_bytes payload)
{
    assay_write_be(out, 1, type);
    assay_write_prefixed_be(out, 4, payload);
}

struct assay_bytes assay_atls_binder(struct assay_arena *arena,
                                     const struct assay_exporter *exporter, bool of_server)
{
    return assay_export(arena, exporter,
                        of_server ? "EXPORTER-assay-atls-2-server" : "EXPORTER-assay-atls-2-client",
                        ASSAY_LITERAL(""), ASSAY_SHA256_SIZE);
}

static struct assay_bytes mac(struct assay_arena *arena, struct assay_bytes key, const char *label,
                              struct assay_bytes value)
{
    struct assay_writer text = {0};

    assay_write_prefixed_be(&text, 1, assay_string_bytes(label));
    assay_write(&text, value);
    return assay_hmac(arena, ASSAY_SHA256, key, assay_writer_keep(&text, arena));
}

static struct assay_bytes instance_of(struct assay_arena *arena, struct assay_bytes key)
{
    struct assay_bytes lasting = assay_slice(key, 0, HALF_KEY_SIZE);

    return assay_slice(mac(arena, lasting, "instance", ASSAY_LITERAL("")), 0,
                       ASSAY_ATLS_INSTANCE_SIZE);
}

struct assay_bytes assay_atls_next_key(struct assay_arena *arena, struct assay_bytes key)
{
    return ASSAY_JOIN(arena, assay_slice(key, 0, HALF_KEY_SIZE),
                      assay_random(arena, HALF_KEY_SIZE));
}

static struct assay_bytes tag_of(struct assay_arena *arena, struct assay_bytes key,
                                 struct assay_bytes evidence_digest)
{
    return assay_slice(mac(arena, key, "ticket", evidence_digest), 0, TAG_SIZE);
}

struct assay_bytes assay_atls_ticket(struct assay_arena *arena, struct assay_bytes key,
                                     struct assay_bytes evidence_digest)
{
    return ASSAY_JOIN(arena, instance_of(arena, key), evidence_digest,
                      tag_of(arena, key, evidence_digest));
}

struct assay_bytes assay_atls_ticket_instance(struct assay_bytes ticket)
{
    return assay_slice(ticket, 0, ASSAY_ATLS_INSTANCE_SIZE);
}

struct assay_bytes assay_atls_ticket_digest(struct assay_bytes ticket)
{
    return assay_slice(ticket, ASSAY_ATLS_INSTANCE_SIZE, ASSAY_SHA256_SIZE);
}

struct assay_bytes assay_atls_own_ticket(struct assay_arena *arena, struct assay_bytes key,
                                         struct assay_bytes tickets)
{
    struct assay_bytes instance = tickets.size == 0 ? ASSAY_NO_BYTES : instance_of(arena, key);
    struct assay_bytes ticket;

    while (assay_read_slice(&tickets, ASSAY_ATLS_TICKET_SIZE, &ticket))
        if (assay_equal(assay_atls_ticket_instance(ticket), instance) &&
            assay_same_secret(assay_slice_from(ticket, ASSAY_ATLS_TICKET_SIZE - TAG_SIZE),
                              tag_of(arena, key, assay_atls_ticket_digest(ticket))))
            return ticket;
    return ASSAY_NO_BYTES;
}

struct assay_bytes assay_atls_secret(struct assay_arena *arena, struct assay_bytes key,
                                     struct assay_bytes ticket)
{
    return mac(arena, key, "secret", ticket);
}

struct assay_bytes assay_atls_proof(struct assay_arena *arena, struct assay_bytes secret,
                                    struct assay_bytes binder)
{
    return mac(arena, secret, "proof", binder);
}

struct assay_bytes assay_atls_make_ask(struct assay_arena *arena, struct assay_bytes tickets)
{
    struct assay_writer out = {0};

    assay_write_be(&out, 1, VERSION);
    assay_write(&out, tickets);
    return assay_writer_keep(&out, arena);
}

bool assay_atls_read_ask(struct assay_bytes payload, struct assay_bytes *tickets,
                         assay_error *error)
{
    uint8_t version = 0;

    if (!assay_read_u8(&payload, &version) || version != VERSION)
        return assay_fail(error, ASSAY_ERR_REFUSED,
                          "it is not of version %d; use the same release of assay at both ends",
                          VERSION);
    *tickets = payload;
    return payload.size % ASSAY_ATLS_TICKET_SIZE == 0 ||
           assay_fail(error, ASSAY_ERR_REFUSED, "a ticket in it is cut short");
}

struct assay_bytes assay_atls_make_answer(struct assay_arena *arena,
                                          const struct assay_atls_answer *answer)
{
    struct assay_writer out = {0};

    assay_write_be(&out, 1, answer->continues);
    assay_write_be(&out, 1, answer->asks_back);
    assay_write(&out, answer->ticket);
    assay_write(&out, answer->value);
    return assay_writer_keep(&out, arena);
}

static bool read_flag(struct assay_bytes *in, bool *out)
{
    uint8_t byte = 0;
    bool read = assay_read_u8(in, &byte) && byte <= 1;

    *out = byte == 1;
    return read;
}

bool assay_atls_read_answer(struct assay_bytes payload, struct assay_atls_answer *out,
                            assay_error *error)
{
    return (read_flag(&payload, &out->continues) && read_flag(&payload, &out->asks_back) &&
            assay_read_slice(&payload, ASSAY_ATLS_TICKET_SIZE, &out->ticket) &&
            assay_read_slice(&payload, ASSAY_SHA256_SIZE, &out->value) && payload.size == 0) ||
           assay_fail(error, ASSAY_ERR_REFUSED, "it is not two flags, a ticket and 32 bytes");
}
