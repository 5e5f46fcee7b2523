/* The server's end of an exchange: it puts the answer into frames, and signs after the last. */
#include "base/encoding.h"
#include "base/error.h"
#include "base/text.h"
#include "receipt/exchange.h"

static bool read_nonce(assay_exchange *exchange, const struct assay_http_head *head,
                       assay_error *error)
{
    exchange->claims.nonce =
        assay_from_hex(&exchange->arena, assay_http_field(head, ASSAY_RECEIPT_FIELD));
    if (exchange->claims.nonce.size != ASSAY_RECEIPT_NONCE_SIZE)
        return assay_malformed(error, ASSAY_RECEIPT_FIELD " must be a nonce of %d hex digits",
                               2 * ASSAY_RECEIPT_NONCE_SIZE);
    assay_write_head_with(&exchange->request.out, head, NULL);
    return true;
}

static bool sign(assay_exchange *exchange, struct assay_bytes *out, assay_error *error)
{
    const struct assay_receipt_signer *signer = exchange->state;

    assay_exchange_sum_up(exchange);
    exchange->claims.time = signer->now();
    *out = assay_receipt_sign(&exchange->arena, exchange->key, &exchange->claims);
    exchange->has_receipt = out->data != NULL;
    return exchange->has_receipt ||
           assay_fail(error, ASSAY_ERR_INTERNAL, "cannot sign the receipt");
}

/* The head is the last byte of a reply that has no content. RFC 9651 gives the colons. */
static bool sign_in_head(assay_exchange *exchange, const struct assay_http_head *head,
                         assay_error *error)
{
    struct assay_arena *arena = &exchange->arena;
    struct assay_bytes receipt;

    if (!sign(exchange, &receipt, error))
        return false;
    assay_write_head_with(&exchange->reply.out, head,
                          assay_format(arena, ":%s:", assay_base64(arena, receipt)));
    exchange->untouched = true;
    return true;
}

/* The backend may not speak in the fields that are ours, and its framing is replaced. */
static bool is_dropped(struct assay_bytes name)
{
    return assay_equal_ignoring_case(name, ASSAY_RECEIPT_FIELD) ||
           assay_field_put_aside(name).data != NULL ||
           assay_equal_ignoring_case(name, "Transfer-Encoding") ||
           assay_equal_ignoring_case(name, "Trailer");
}

static bool announce(assay_exchange *exchange, const struct assay_http_head *head,
                     assay_error *error)
{
    const struct assay_bytes version = ASSAY_LITERAL("HTTP/1.1");
    struct assay_writer *out = &exchange->reply.out;
    struct assay_bytes fields = head->fields, name, value;

    if (exchange->reply.framer.stage >= ASSAY_HTTP_WHOLE)
        return sign_in_head(exchange, head, error);
    assay_write(out, version);
    assay_write(out, assay_slice_from(head->start, version.size));
    while (assay_http_read_field(&fields, &name, &value)) {
        if (assay_describes_answer(name))
            assay_write_string(out, ASSAY_RECEIPT_FIELD_PREFIX);
        if (!is_dropped(name))
            assay_write_field(out, name, value);
    }
    if (head->closes && !assay_http_field_has(head, "Connection", "close"))
        assay_write_string(out, "Connection: close\r\n");
    assay_write_string(out, "Transfer-Encoding: chunked\r\n" ASSAY_RECEIPT_FIELD
                            ": " ASSAY_RECEIPT_FOLLOWS "\r\n\r\n");
    return true;
}

static void write_frame(struct assay_writer *out, struct assay_bytes frame)
{
    assay_write_format(out, "%zx\r\n", ASSAY_RECEIPT_LENGTH_WIDTH + frame.size);
    assay_write_prefixed_be(out, ASSAY_RECEIPT_LENGTH_WIDTH, frame);
    assay_write_string(out, "\r\n");
}

static bool send_content(assay_exchange *exchange, struct assay_bytes piece, assay_error *error)
{
    (void)error;
    assay_tally_add(&exchange->arena, &exchange->reply.tally, piece);
    write_frame(&exchange->reply.out, piece);
    return true;
}

static bool send_receipt(assay_exchange *exchange, assay_error *error)
{
    struct assay_bytes receipt;

    if (!sign(exchange, &receipt, error))
        return false;
    write_frame(&exchange->reply.out, ASSAY_LITERAL(""));
    write_frame(&exchange->reply.out, receipt);
    assay_write_string(&exchange->reply.out, "0\r\n\r\n");
    return true;
}

assay_exchange *assay_exchange_signing(const struct assay_receipt_signer *signer,
                                       assay_error *error)
{
    static const struct assay_exchange_end end = {read_nonce, announce, send_content, send_receipt};

    if (signer->key == NULL) {
        (void)assay_fail(error, ASSAY_ERR_UNSUPPORTED, "receipts need the protocol atls");
        return NULL;
    }
    assay_exchange *exchange = assay_exchange_begin(&end, sizeof(*signer), error);
    if (exchange != NULL) {
        struct assay_receipt_signer *kept = exchange->state;
        *kept = *signer;
        exchange->key = signer->key;
        exchange->claims.evidence = ASSAY_ARRAY(kept->evidence);
    }
    return exchange;
}
