/*
 * One HTTP/1 exchange with a receipt. exchange.c follows the messages, signing.c is the server's
 * end and asking.c the client's.
 *
 * The receipt rides in the reply's content, since a browser can read neither a trailer nor a
 * second message. The content becomes frames: a length, and that many bytes. After an empty frame,
 * one more holds the receipt.
 */
#ifndef ASSAY_RECEIPT_EXCHANGE_H
#define ASSAY_RECEIPT_EXCHANGE_H

#include "codec/http.h"
#include "receipt/format.h"

#define ASSAY_RECEIPT_FIELD "Assay-Receipt"
#define ASSAY_RECEIPT_FOLLOWS "follows"
/* Put before the fields that describe the answer, and would be untrue of the frames. */
#define ASSAY_RECEIPT_FIELD_PREFIX "Assay-"

enum {
    ASSAY_RECEIPT_LENGTH_WIDTH = 4
};

struct assay_receipt_signer {
    const struct assay_key *key;
    uint8_t evidence[ASSAY_SHA256_SIZE]; /* of the evidence that this client has */
    int64_t (*now)(void);
};

/* A server's end, for a request that has the field. It borrows the key. */
ASSAY_MUST_USE assay_exchange *assay_exchange_signing(const struct assay_receipt_signer *signer,
                                                      assay_error *error);

/* Where a client's end puts what it has seen. */
struct assay_receipt_keeper {
    bool (*add)(void *context, assay_receipt_body body, struct assay_bytes piece,
                assay_error *error);
    bool (*store)(void *context, struct assay_receipt *checked, assay_error *error);
};

/* A client's end. It borrows the key and the digest. Set `keeper_context` before it is used. */
ASSAY_MUST_USE assay_exchange *assay_exchange_asking(const struct assay_key *key,
                                                     struct assay_bytes evidence_digest,
                                                     const struct assay_receipt_keeper *keeper,
                                                     assay_error *error);

/* What follows is for the two ends. */

struct assay_exchange_end {
    /* Each writes to the direction's `out` what is to be passed on. */
    bool (*request_head)(assay_exchange *, const struct assay_http_head *, assay_error *);
    bool (*reply_head)(assay_exchange *, const struct assay_http_head *, assay_error *);
    bool (*reply_content)(assay_exchange *, struct assay_bytes, assay_error *);
    bool (*reply_end)(assay_exchange *, assay_error *);
};

struct assay_direction {
    struct assay_http_framer framer;
    struct assay_writer held; /* the start of a head or a line */
    struct assay_writer out;
    struct assay_tally tally;
};

struct assay_exchange {
    struct assay_arena arena;
    const struct assay_exchange_end *end;
    void *state; /* the end's */
    const struct assay_key *key;
    const struct assay_receipt_keeper *keeper; /* NULL at the server */
    void *keeper_context;
    struct assay_receipt_claims claims; /* as this end saw them */
    struct assay_direction request, reply;
    bool is_1_0;      /* the request */
    bool untouched;   /* the rest of the reply passes as it is */
    bool has_receipt; /* signed, or checked and stored; a proxy's own error has none */
    bool done, failed;
};

ASSAY_MUST_USE assay_exchange *assay_exchange_begin(const struct assay_exchange_end *end,
                                                    size_t state_size, assay_error *error);

/* Puts the digests of the bodies so far into the claims. */
void assay_exchange_sum_up(assay_exchange *exchange);

/* Whether a field is Content-Length or Content-Encoding. */
bool assay_describes_answer(struct assay_bytes name);

/* The name that follows ASSAY_RECEIPT_FIELD_PREFIX in such a field, or absent. */
struct assay_bytes assay_field_put_aside(struct assay_bytes name);

void assay_write_field(struct assay_writer *out, struct assay_bytes name, struct assay_bytes value);

/* A head with `receipt`, which may be NULL, as its only ASSAY_RECEIPT_FIELD. */
void assay_write_head_with(struct assay_writer *out, const struct assay_http_head *head,
                           const char *receipt);

#endif
