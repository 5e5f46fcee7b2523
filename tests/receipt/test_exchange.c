/* Both ends of an exchange, with a wire between them that the test can alter. */
#include <string.h>

#include "receipt/exchange.h"
#include "support/support.h"

#define POST "POST /v1/chat?key=hunter2 HTTP/1.1\r\nContent-Length: 6\r\n\r\nprompt"
#define SIZED "HTTP/1.1 200 OK\r\nContent-Length: 6\r\nContent-Encoding: br\r\n\r\nanswer"
#define CHUNKED                                                                                    \
    "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nans\r\n3\r\nwer\r\n0\r\n\r\n"

struct pair {
    struct assay_arena arena;
    assay_exchange *client, *server;
    assay_error error;
    bool stored, disk_is_full;
    struct assay_receipt_claims claims;
    size_t step; /* how many bytes each call gets */
};

typedef bool filter(assay_exchange *, const void *, size_t, const uint8_t **, size_t *,
                    assay_error *);

static int64_t now(void)
{
    return 1800000000;
}

static bool add(void *context, assay_receipt_body body, struct assay_bytes piece,
                assay_error *error)
{
    (void)context, (void)body, (void)piece, (void)error;
    return true;
}

static bool store(void *context, struct assay_receipt *receipt, assay_error *error)
{
    struct pair *pair = context;

    (void)error;
    pair->claims = receipt->claims;
    return pair->stored = !pair->disk_is_full;
}

static void begin(struct pair *pair, size_t step)
{
    static const struct assay_receipt_keeper keeper = {add, store};
    static const uint8_t evidence[ASSAY_SHA256_SIZE];

    *pair = (struct pair){.step = step};
    struct assay_receipt_signer signer = {assay_key_generate(&pair->arena, ASSAY_KEY_P256),
                                          .now = now};
    pair->server = assay_exchange_signing(&signer, NULL);
    pair->client = assay_exchange_asking(signer.key, ASSAY_ARRAY(evidence), &keeper, NULL);
    pair->client->keeper_context = pair;
}

static void end(struct pair *pair)
{
    assay_exchange_free(pair->client);
    assay_exchange_free(pair->server);
    assay_arena_release(&pair->arena);
}

/* What comes out until the end or a failure. Empty input is a close. */
static struct assay_bytes run(struct pair *pair, filter *call, assay_exchange *exchange,
                              struct assay_bytes in)
{
    struct assay_writer all = {0};
    const uint8_t *out;
    size_t at = 0, size;

    do {
        size_t step = in.size - at < pair->step ? in.size - at : pair->step;
        if (!call(exchange, in.data + at, step, &out, &size, &pair->error))
            break;
        if (size > 0)
            assay_write(&all, assay_bytes(out, size));
        at += step;
    } while (at < in.size);
    return assay_writer_keep(&all, &pair->arena);
}

static struct assay_bytes send_request(struct pair *pair, const char *request)
{
    return run(pair, assay_exchange_request, pair->server,
               run(pair, assay_exchange_request, pair->client, assay_string_bytes(request)));
}

static struct assay_bytes to_wire(struct pair *pair, const char *reply)
{
    return run(pair, assay_exchange_reply, pair->server, assay_string_bytes(reply));
}

static const char *from_wire(struct pair *pair, struct assay_bytes wire)
{
    return (const char *)run(pair, assay_exchange_reply, pair->client, wire).data;
}

static bool is_whole(struct pair *pair, const char *reply, struct assay_bytes *content)
{
    struct assay_http_head head;

    return assay_http_read(&pair->arena, ASSAY_HTTP_REPLY, assay_string_bytes(reply), &head,
                           content, NULL);
}

static void an_answer_comes_back_as_it_was_in_pieces_of_any_size(void **state)
{
    static const char *const replies[] = {SIZED, CHUNKED, ("HTTP/1.1 100 Continue\r\n\r\n" SIZED),
                                          "HTTP/1.0 200 OK\r\n\r\nanswer"};
    struct assay_bytes content;
    struct pair pair;

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(replies); i++) {
        for (size_t step = 1; step < 2000; step = step * 2 + 1) {
            begin(&pair, step);
            assert_string_equal(send_request(&pair, POST).data, POST);
            const char *reply = from_wire(&pair, to_wire(&pair, replies[i]));
            bool needs_close = !assay_exchange_is_done(pair.server);
            if (needs_close)
                reply =
                    assay_format(&pair.arena, "%s%s", reply, from_wire(&pair, to_wire(&pair, "")));
            assert_true(pair.stored && assay_exchange_is_done(pair.client));
            assert_true(is_whole(&pair, strstr(reply, "HTTP/1.1 200"), &content));
            assert_string_equal(content.data, "answer");
            assert_int_equal(strstr(reply, "\nContent-Encoding: br") != NULL,
                             strstr(replies[i], "br") != NULL);
            assert_int_equal(pair.claims.ended_by_close, needs_close);
            assert_true(assay_equal(pair.claims.path, ASSAY_LITERAL("/v1/chat")));
            assert_true(assay_hashes_to(ASSAY_SHA256, ASSAY_LITERAL("prompt"),
                                        pair.claims.bodies[ASSAY_RECEIPT_REQUEST].sha256));
            end(&pair);
        }
    }
}

static void each_piece_of_a_stream_comes_out_at_once(void **state)
{
    struct pair pair;

    (void)state;
    begin(&pair, SIZE_MAX);
    send_request(&pair, POST);
    from_wire(&pair, to_wire(&pair, "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"));
    assert_string_equal(from_wire(&pair, to_wire(&pair, "5\r\nto")), "2\r\nto\r\n");
    end(&pair);
}

static void a_reply_without_content_has_its_receipt_in_the_head(void **state)
{
    static const char *const cases[][3] = {
        {"HEAD / HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n", "Length: 9"},
        {POST, "HTTP/1.1 204 No Content\r\nAssay-Receipt: x\r\n\r\n", "Content\r\nAssay-R"},
        {"GET http://me:pw@host/ HTTP/1.1\r\n\r\n", "HTTP/1.1 101 On\r\n\r\nmore", "\r\n\r\nmore"},
    };
    struct pair pair;

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        begin(&pair, 7);
        send_request(&pair, cases[i][0]);
        const char *reply = from_wire(&pair, to_wire(&pair, cases[i][1]));
        assert_true(pair.stored && assay_exchange_is_done(pair.client));
        assert_mentions(reply, ".receipt\r\n\r\n");
        assert_mentions(reply, cases[i][2]);
        assert_null(assay_find(pair.claims.path, ASSAY_LITERAL("pw")).data);
        end(&pair);
    }
}

static void no_cut_or_altered_answer_has_a_receipt_or_looks_whole(void **state)
{
    static const char *const replies[] = {SIZED, CHUNKED};
    struct assay_bytes content;
    struct pair pair;

    (void)state;
    for (size_t i = 0; i < 2 * ASSAY_COUNT(replies); i++) {
        for (size_t back = 1;; back++) {
            begin(&pair, SIZE_MAX);
            send_request(&pair, POST);
            struct assay_bytes wire = to_wire(&pair, replies[i / 2]);
            uint8_t altered[1024];
            if (back > assay_find(wire, ASSAY_LITERAL("\r\n\r\n")).size - 4)
                break;
            memcpy(altered, wire.data, wire.size);
            altered[wire.size - back] ^= 1;
            pair.step = 16;
            const char *reply =
                from_wire(&pair, assay_bytes(altered, wire.size - (i % 2 == 0 ? back : 0)));
            from_wire(&pair, ASSAY_LITERAL(""));
            assert_false(pair.stored || assay_exchange_is_done(pair.client));
            assert_false(is_whole(&pair, reply, &content));
            end(&pair);
        }
        end(&pair);
    }
}

static void a_receipt_must_be_for_what_the_client_saw(void **state)
{
    enum {
        NONCE,
        EVIDENCE,
        METHOD,
        PATH,
        TARGET,
        REQUEST,
        ANSWER,
        STATUS,
        KEY
    };
    static const uint8_t other[ASSAY_SHA256_SIZE] = {1};
    struct pair pair;

    (void)state;
    for (int lie = NONCE; lie <= KEY; lie++) {
        begin(&pair, SIZE_MAX);
        send_request(&pair, POST);
        from_wire(&pair, to_wire(&pair, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\na"));
        assay_exchange *server = pair.server;
        struct assay_bytes *texts[] = {&server->claims.nonce, &server->claims.evidence,
                                       &server->claims.method, &server->claims.path,
                                       &server->claims.target};
        if (lie <= TARGET)
            *texts[lie] = assay_bytes(other, texts[lie]->size);
        server->request.tally.size += lie == REQUEST;
        server->reply.tally.size += lie == ANSWER;
        server->claims.status += lie == STATUS;
        if (lie == KEY)
            server->key = assay_key_generate(&pair.arena, ASSAY_KEY_P256);
        assert_string_equal(from_wire(&pair, to_wire(&pair, "b")), "");
        assert_false(pair.stored);
        assert_int_equal(pair.error.code, ASSAY_ERR_REFUSED);
        assert_mentions(pair.error.message, lie == KEY ? "signature" : "not for this request");
        end(&pair);
    }
}

static void an_answer_does_not_end_unless_its_receipt_is_stored(void **state)
{
    struct assay_bytes content;
    struct pair pair;

    (void)state;
    begin(&pair, 1);
    pair.disk_is_full = true;
    send_request(&pair, POST);
    assert_false(is_whole(&pair, from_wire(&pair, to_wire(&pair, SIZED)), &content));
    assert_false(assay_exchange_is_done(pair.client));
    end(&pair);
}

static void an_early_answer_covers_no_request(void **state)
{
    struct pair pair;

    (void)state;
    begin(&pair, SIZE_MAX);
    send_request(&pair, "POST / HTTP/1.1\r\nContent-Length: 6\r\n\r\npro");
    from_wire(&pair, to_wire(&pair, "HTTP/1.1 413 Large\r\nContent-Length: 2\r\n\r\nno"));
    assert_true(pair.stored);
    assert_null(pair.claims.bodies[ASSAY_RECEIPT_REQUEST].sha256.data);
    end(&pair);
}

static void only_an_error_may_come_without_a_receipt(void **state)
{
#define FOLLOWS "HTTP/1.1 200 OK\r\nAssay-Receipt: follows\r\n"
    static const char error[] = "HTTP/1.1 502 Bad\r\nContent-Length: 2\r\n\r\nno";
    const struct {
        struct assay_bytes wire;
        const char *message;
    } cases[] = {
        {ASSAY_LITERAL(SIZED), "without a receipt"},
        {ASSAY_LITERAL("HTTP/1.1 204 No\r\nAssay-Receipt: follows\r\n\r\n"), "no receipt in its"},
        {ASSAY_LITERAL("HTTP/1.1 204 No\r\nAssay-Receipt: :AAAA\r\n\r\n"), "no receipt in its"},
        {ASSAY_LITERAL("HTTP/1.1 204 No\r\nAssay-Receipt: xAAAA:\r\n\r\n"), "no receipt in its"},
        {ASSAY_LITERAL("HTTP/1.1 204 No\r\nAssay-Receipt: :AAAA:\r\n\r\n"), "not a whole receipt"},
        {ASSAY_LITERAL(FOLLOWS "\r\n\0\0\0\0\0\0\0\0"), "is empty"},
        {ASSAY_LITERAL(FOLLOWS "Transfer-Encoding: chunked\r\nAssay-Content-Length: 1\r\n\r\n"
                               "9\r\n\0\0\0\0\0\0\0\1a\r\n0\r\n\r\n"),
         "was cut"},
        {ASSAY_LITERAL(FOLLOWS "Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n"), "was cut"},
        {ASSAY_LITERAL("HTTP/1.1 200 OK\r\nAssay-Receipt: soon\r\n\r\n"), "unknown"},
        {ASSAY_LITERAL(FOLLOWS "Assay-Content-Length: 1, 2\r\n\r\n"), "no one length"},
        {ASSAY_LITERAL(FOLLOWS "Assay-Content-Length: 0\r\n\r\n"), "no one length"},
        {ASSAY_LITERAL(FOLLOWS "Assay-Content-Length: 1\r\n\r\n\0\0\0\2ab"), "longer"},
        {ASSAY_LITERAL(FOLLOWS "\r\n\0\0\0\0\0\1\0\1"), "over 65536"},
        {ASSAY_LITERAL(FOLLOWS "\r\n\0\0\0\0\0\0\0\1ab"), "bytes follow"},
    };
    struct pair pair;

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        begin(&pair, SIZE_MAX);
        send_request(&pair, POST);
        assert_string_equal(from_wire(&pair, cases[i].wire), "");
        assert_mentions(pair.error.message, cases[i].message);
        assert_int_equal(pair.error.code, ASSAY_ERR_REFUSED);
        end(&pair);
    }
    begin(&pair, 3);
    send_request(&pair, POST);
    assert_string_equal(from_wire(&pair, assay_string_bytes(error)), error);
    assert_true(assay_exchange_is_done(pair.client) && !pair.stored);
    end(&pair);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(an_answer_comes_back_as_it_was_in_pieces_of_any_size),
        TEST(each_piece_of_a_stream_comes_out_at_once),
        TEST(a_reply_without_content_has_its_receipt_in_the_head),
        TEST(no_cut_or_altered_answer_has_a_receipt_or_looks_whole),
        TEST(a_receipt_must_be_for_what_the_client_saw),
        TEST(an_answer_does_not_end_unless_its_receipt_is_stored),
        TEST(an_early_answer_covers_no_request),
        TEST(only_an_error_may_come_without_a_receipt),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
