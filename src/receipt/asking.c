/* The client's end of an exchange: it gives back the answer as it was, and checks the receipt. */
#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/reader.h"
#include "base/text.h"
#include "receipt/exchange.h"

#define refuse(error, ...) assay_fail(error, ASSAY_ERR_REFUSED, __VA_ARGS__)

enum {
    MAX_RECEIPT_SIZE = 64 << 10, /* the path is its only part of no fixed size */
    FIRST_ERROR_STATUS = 400,
};

struct state {
    enum {
        IN_ANSWER,
        IN_RECEIPT,
        AFTER_RECEIPT
    } phase;
    unsigned length_bytes; /* of this frame, read so far */
    size_t left;           /* of this frame */
    uint8_t *receipt;
    size_t receipt_size;

    enum assay_http_stage framing; /* how the answer goes on: by length, in chunks, or to a close */
    uint64_t promised;             /* its Content-Length */
    uint8_t last_byte;
};

static const char *file_name(assay_exchange *exchange)
{
    return assay_format(&exchange->arena, "%s.receipt",
                        assay_hex(&exchange->arena, exchange->claims.nonce));
}

static bool ask(assay_exchange *exchange, const struct assay_http_head *head, assay_error *error)
{
    (void)error;
    assay_write_head_with(&exchange->request.out, head,
                          assay_hex(&exchange->arena, exchange->claims.nonce));
    return true;
}

static bool check_and_store(assay_exchange *exchange, struct assay_bytes bytes, assay_error *error)
{
    struct assay_receipt_claims *seen = &exchange->claims;
    struct assay_receipt receipt;

    if (!assay_receipt_read(&exchange->arena, bytes, &receipt, error) ||
        !assay_cose_verify(&exchange->arena, &receipt.cose, exchange->key, error)) {
        if (error != NULL)
            error->code = ASSAY_ERR_REFUSED;
        return assay_fail_in(error, "the server's receipt");
    }
    assay_exchange_sum_up(exchange);
    /* Only the server can know these three. */
    seen->time = receipt.claims.time;
    seen->ended_by_close = receipt.claims.ended_by_close;
    if (receipt.claims.bodies[ASSAY_RECEIPT_REQUEST].sha256.data == NULL)
        seen->bodies[ASSAY_RECEIPT_REQUEST] = (struct assay_body_digest){0};
    if (!assay_equal(assay_receipt_payload(&exchange->arena, seen), receipt.cose.payload))
        return refuse(error, "the server's receipt is not for this request and this answer");
    exchange->has_receipt = exchange->keeper->store(exchange->keeper_context, &receipt, error);
    return exchange->has_receipt;
}

static void write_original_fields(struct assay_writer *out, const struct assay_http_head *head)
{
    struct assay_bytes fields = head->fields, name, value;

    while (assay_http_read_field(&fields, &name, &value)) {
        struct assay_bytes original = assay_field_put_aside(name);

        if (!assay_describes_answer(name) &&
            !assay_equal_ignoring_case(name, "Transfer-Encoding") &&
            !assay_equal_ignoring_case(name, ASSAY_RECEIPT_FIELD))
            assay_write_field(out, original.data != NULL ? original : name, value);
    }
}

static bool restore_head(assay_exchange *exchange, const struct assay_http_head *head,
                         assay_error *error)
{
    struct state *state = exchange->state;
    struct assay_writer *out = &exchange->reply.out;
    size_t start = out->size;

    assay_write(out, head->start);
    write_original_fields(out, head);
    if (assay_http_field(head, ASSAY_RECEIPT_FIELD_PREFIX "Content-Length").data == NULL)
        assay_write_string(out, exchange->is_1_0 ? "Connection: close\r\n"
                                                 : "Transfer-Encoding: chunked\r\n");
    assay_write_format(out, ASSAY_RECEIPT_FIELD ": %s\r\n\r\n", file_name(exchange));

    /* Reading it as the next reader will gives the length, and refuses an ambiguous one. */
    struct assay_bytes written = assay_slice_from(assay_written(out), start), piece;
    struct assay_http_framer framer = {exchange->reply.framer.kind};
    struct assay_http_head restored;
    if (assay_http_next(&framer, &written, &piece, &restored, error) != ASSAY_HTTP_HEAD ||
        framer.stage >= ASSAY_HTTP_WHOLE)
        return refuse(error, "the reply announces a receipt, but no one length for its answer");
    state->framing = framer.stage;
    state->promised = framer.left;
    return true;
}

static bool read_head(assay_exchange *exchange, const struct assay_http_head *head,
                      assay_error *error)
{
    struct assay_bytes field = assay_http_field(head, ASSAY_RECEIPT_FIELD);

    if (field.data == NULL) {
        /* A proxy's own error is no answer, and the caller should see its cause. */
        exchange->untouched = true;
        assay_write_head_with(&exchange->reply.out, head, NULL);
        return head->status >= FIRST_ERROR_STATUS ||
               refuse(error, "the server answered without a receipt. It needs assay proxy server");
    }
    if (exchange->reply.framer.stage < ASSAY_HTTP_WHOLE)
        return assay_equal(field, ASSAY_LITERAL(ASSAY_RECEIPT_FOLLOWS))
                   ? restore_head(exchange, head, error)
                   : refuse(error, "the reply's " ASSAY_RECEIPT_FIELD " is unknown. Upgrade assay");

    struct assay_bytes rest = assay_slice_from(field, 1), encoded;
    if (!assay_starts_with(field, ASSAY_LITERAL(":")) ||
        !assay_read_through(&rest, ASSAY_LITERAL(":"), &encoded))
        return refuse(error, "the reply has no content, and no receipt in its head");
    exchange->untouched = true;
    assay_write_head_with(&exchange->reply.out, head, file_name(exchange));
    return check_and_store(exchange, assay_from_base64(&exchange->arena, encoded), error);
}

static bool pass_answer(assay_exchange *exchange, struct assay_bytes piece, assay_error *error)
{
    struct state *state = exchange->state;
    struct assay_writer *out = &exchange->reply.out;

    assay_tally_add(&exchange->arena, &exchange->reply.tally, piece);
    if (!exchange->keeper->add(exchange->keeper_context, ASSAY_RECEIPT_ANSWER, piece, error))
        return false;
    if (state->framing == ASSAY_HTTP_IN_BODY) {
        if (piece.size > state->promised)
            return refuse(error, "the answer is longer than its Content-Length");
        /* An answer must not look whole before its receipt is stored. */
        if ((state->promised -= piece.size) == 0)
            state->last_byte = piece.data[--piece.size];
    }
    if (state->framing == ASSAY_HTTP_AT_CHUNK)
        assay_write_format(out, "%zx\r\n", piece.size);
    assay_write(out, piece);
    if (state->framing == ASSAY_HTTP_AT_CHUNK)
        assay_write_string(out, "\r\n");
    return true;
}

static bool read_length_byte(assay_exchange *exchange, uint8_t byte, assay_error *error)
{
    struct state *state = exchange->state;

    state->left = state->left << 8 | byte;
    if (++state->length_bytes < ASSAY_RECEIPT_LENGTH_WIDTH)
        return true;
    if (state->phase == IN_ANSWER) {
        if (state->left == 0) {
            state->phase = IN_RECEIPT;
            state->length_bytes = 0;
        }
        return true;
    }
    if (state->left == 0 || state->left > MAX_RECEIPT_SIZE)
        return refuse(error, "the server's receipt is empty, or over %d bytes", MAX_RECEIPT_SIZE);
    state->receipt = assay_alloc(&exchange->arena, state->left, 1);
    return state->receipt != NULL || assay_no_memory(error);
}

static bool read_frame_bytes(assay_exchange *exchange, struct assay_bytes piece, assay_error *error)
{
    struct state *state = exchange->state;

    if ((state->left -= piece.size) == 0)
        state->length_bytes = 0;
    if (state->phase == IN_ANSWER)
        return pass_answer(exchange, piece, error);
    memcpy(state->receipt + state->receipt_size, piece.data, piece.size);
    state->receipt_size += piece.size;
    if (state->left == 0)
        state->phase = AFTER_RECEIPT;
    return true;
}

static bool read_frames(assay_exchange *exchange, struct assay_bytes in, assay_error *error)
{
    const struct state *state = exchange->state;
    struct assay_bytes piece;
    uint8_t byte;
    bool ok = true;

    while (ok && in.size > 0) {
        if (state->phase == AFTER_RECEIPT)
            ok = refuse(error, "bytes follow the server's receipt");
        else if (state->length_bytes < ASSAY_RECEIPT_LENGTH_WIDTH)
            ok = assay_read_u8(&in, &byte) && read_length_byte(exchange, byte, error);
        else
            ok = assay_read_slice(&in, in.size < state->left ? in.size : state->left, &piece) &&
                 read_frame_bytes(exchange, piece, error);
    }
    return ok;
}

static bool finish(assay_exchange *exchange, assay_error *error)
{
    const struct state *state = exchange->state;

    if (state->phase != AFTER_RECEIPT || state->promised > 0)
        return refuse(error, "the answer was cut, and has no receipt");
    if (!check_and_store(exchange, assay_bytes(state->receipt, state->receipt_size), error))
        return false;
    if (state->framing == ASSAY_HTTP_IN_BODY)
        assay_write(&exchange->reply.out, assay_bytes(&state->last_byte, 1));
    if (state->framing == ASSAY_HTTP_AT_CHUNK)
        assay_write_string(&exchange->reply.out, "0\r\n\r\n");
    return true;
}

assay_exchange *assay_exchange_asking(const struct assay_key *key,
                                      struct assay_bytes evidence_digest,
                                      const struct assay_receipt_keeper *keeper, assay_error *error)
{
    static const struct assay_exchange_end end = {ask, read_head, read_frames, finish};
    assay_exchange *exchange = assay_exchange_begin(&end, sizeof(struct state), error);

    if (exchange == NULL)
        return NULL;
    exchange->key = key;
    exchange->keeper = keeper;
    exchange->claims.evidence = evidence_digest;
    exchange->claims.nonce = assay_random(&exchange->arena, ASSAY_RECEIPT_NONCE_SIZE);
    if (!exchange->arena.failed)
        return exchange;
    assay_exchange_free(exchange);
    (void)assay_no_memory(error);
    return NULL;
}
