/* What a receipt may claim, and whether that is the exchange which the caller made. */
#include <time.h>

#include "support/tls.h"

static const uint8_t nonce[ASSAY_RECEIPT_NONCE_SIZE] = {1};

static struct assay_receipt_claims claims_for(struct assay_bytes evidence)
{
    const struct assay_body_digest empty = {
        0, ASSAY_DIGEST(test_arena, ASSAY_SHA256, ASSAY_LITERAL(""))};

    return (struct assay_receipt_claims){
        .nonce = ASSAY_ARRAY(nonce),
        .evidence = ASSAY_DIGEST(test_arena, ASSAY_SHA256, evidence),
        .method = ASSAY_LITERAL("GET"),
        .path = ASSAY_LITERAL("/a"),
        .target = ASSAY_DIGEST(test_arena, ASSAY_SHA256, ASSAY_ARRAY(nonce), ASSAY_LITERAL("/a?b")),
        .status = 200,
        .bodies = {empty, empty},
    };
}

static void no_number_is_negative_and_the_method_is_not_empty(void **state)
{
    const struct assay_key *key = assay_key_generate(test_arena, ASSAY_KEY_P256);

    (void)state;
    for (int fault = 0; fault <= 5; fault++) {
        struct assay_receipt_claims claims = claims_for(ASSAY_LITERAL("evidence"));
        struct assay_receipt receipt;

        claims.time -= fault == 1;
        claims.status *= fault == 2 ? -1 : 1;
        claims.bodies[ASSAY_RECEIPT_REQUEST].size -= fault == 3;
        claims.bodies[ASSAY_RECEIPT_ANSWER].size -= fault == 4;
        claims.method.size *= fault != 5;
        assert_int_equal(assay_receipt_read(test_arena,
                                            assay_receipt_sign(test_arena, key, &claims), &receipt,
                                            NULL),
                         fault == 0);
    }
}

/* A web page has no attested connection, so only the receipt shows that nothing was altered. */
static void a_page_compares_the_method_the_target_and_the_status(void **state)
{
    static const struct {
        const char *method, *target;
        int status;
    } seen[] = {
        {"GET", "/a?b", 200}, {"PUT", "/a?b", 200}, {"GET", "/a?c", 200}, {"GET", "/a?b", 201}};
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *server = test_server(NULL, &machine);
    struct assay_bytes evidence =
        assert_talk(test_client(NULL, &machine), server).client->tls->claim.evidence;
    struct assay_receipt_claims claims = claims_for(evidence);
    struct assay_bytes receipt = assay_receipt_sign(test_arena, server->signing_key, &claims);

    (void)state;
    for (size_t i = 0; i < ASSAY_COUNT(seen); i++) {
        assay_request *request = assay_request_new(time(NULL));

        assay_request_set_policy(request, machine.policy);
        assert_true(assay_request_add_receipt(request, receipt.data, receipt.size, evidence.data,
                                              evidence.size, NULL));
        for (assay_receipt_body body = 0; body <= ASSAY_RECEIPT_ANSWER; body++)
            assert_true(assay_request_add_receipt_body(request, body, "", 0, NULL));
        request->receipt->method = assay_string_bytes(seen[i].method);
        request->receipt->target = assay_string_bytes(seen[i].target);
        request->receipt->status = seen[i].status;
        assay_result *result = assay_verify(machine.verifier, request, NULL);
        assert_int_equal(assay_result_verdict(result), i == 0 ? ASSAY_ACCEPTED : ASSAY_REFUSED);
        if (i > 0)
            assert_mentions(assay_result_summary(result), "another method, address or status");
        assay_result_free(result);
        assay_request_free(request);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(no_number_is_negative_and_the_method_is_not_empty),
        TEST(a_page_compares_the_method_the_target_and_the_status),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
