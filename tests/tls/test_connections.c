/* What each protocol carries between two honest ends. */
#include <string.h>
#include <time.h>

#include "evidence/ratls/ratls.h"
#include "support/tls.h"
#include "tls/privasys.h"

static const char *const challenging[] = {"atls", "ra-tls", "ra-tls-v2", "ra-tls-v2-raw"};
static const char *const mutual[] = {"atls", "ra-tls-v2", "ra-tls-v2-raw"};

static void every_protocol_carries_a_gpu_and_refuses_other_weights(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "1", TEST_MODEL);
    for (size_t i = 0; i < ASSAY_COUNT(challenging); i++) {
        assay_tls_config *client = test_client(challenging[i], &machine);
        test_set_model(&machine, TEST_MODEL);
        struct test_pair pair = assert_talk(client, test_server(challenging[i], &machine));
        assert_true(assay_result_is_affirming(assay_tls_result(pair.client->tls)));
        assert_null(assay_tls_result(pair.server->tls));

        test_set_model(&machine, TEST_OTHER_MODEL);
        pair = assert_no_talk(client, test_server(challenging[i], &machine));
        assert_int_equal(assay_result_verdict(assay_tls_result(pair.client->tls)),
                         ASSAY_NOT_ALLOWED);
        assert_mentions(pair.client->error.message, "model");
    }
}

static void a_missing_gpu_is_refused(void **state)
{
    (void)state;
    struct test_machine expected = test_machine("tdx", "1", NULL);
    struct test_machine machine = test_machine("tdx", "0", NULL);
    machine.policy = expected.policy;
    for (size_t i = 0; i < ASSAY_COUNT(challenging); i++) {
        struct test_pair pair = assert_no_talk(test_client(challenging[i], &machine),
                                               test_server(challenging[i], &machine));
        assert_int_equal(assay_result_verdict(assay_tls_result(pair.client->tls)),
                         ASSAY_NOT_ALLOWED);
        assert_mentions(pair.client->error.message, "gpu");
    }
}

static void eight_gpus_need_our_extension(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "8", NULL);
    assay_tls_config *server = test_server("atls", &machine);
    assert_talk(test_client("atls", &machine), server);
    struct test_pair pair = assert_no_talk(test_client("atls-cocos", &machine), server);
    assert_mentions(pair.server->error.message, "Cocos's extension holds");
    pair = assert_no_talk(test_client("ra-tls", &machine), test_server("ra-tls", &machine));
    assert_mentions(pair.server->error.message, "carries one GPU");
}

static void a_cocos_token_binds_gpus_through_the_channel(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "2", NULL);
    struct test_pair pair =
        assert_talk(test_client("atls-cocos", &machine), test_server("atls-cocos", &machine));
    assert_int_equal(assay_tls_result(pair.client->tls)->binding, ASSAY_BINDING_CHANNEL);
}

static void no_client_falls_back(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    for (size_t i = 0; i < ASSAY_COUNT(challenging); i++)
        for (size_t j = 0; j < ASSAY_COUNT(challenging); j++)
            if (i != j)
                assert_false(test_converse(test_client(challenging[i], &machine),
                                           test_server(challenging[j], &machine))
                                 .client->passed);
    assert_false(test_converse(test_client("atls", &machine), test_server("atls-cocos", &machine))
                     .client->passed);
    assert_mentions(
        assert_no_talk(test_client("ra-tls-v2", &machine), test_server("ra-tls", &machine))
            .client->error.message,
        "so it speaks ra-tls");
}

static void warnings_need_the_insecure_setting(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct test_machine unpinned = machine;
    unpinned.policy = NULL;
    assay_tls_config *clients[] = {
        test_client("atls", &unpinned),
        test_client("ra-tls-deterministic", &machine),
        test_client("ra-tls-v2-deterministic", &machine),
        test_client("ra-tls-v2-raw-deterministic", &machine),
    };
    for (size_t i = 0; i < ASSAY_COUNT(clients); i++) {
        assay_tls_config *server = test_server(challenging[i], &machine);
        assert_mentions(assert_no_talk(clients[i], server).client->error.message,
                        "not enough for a secret");
        assay_tls_config_insecure_accept_warnings(clients[i]);
        assert_talk(clients[i], server);
    }
}

static struct assay_bytes quote_of(struct test_pair pair)
{
    return assay_cert_extension(pair.client->tls->peer, ASSAY_RATLS_TDX_OID);
}

static void deterministic_clients_share_one_quote(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *server = test_server("ra-tls", &machine);
    assay_tls_config *client = test_client("ra-tls-deterministic", &machine);
    assay_tls_config_insecure_accept_warnings(client);
    struct test_pair pairs[4];
    for (size_t i = 0; i < ASSAY_COUNT(pairs); i++) {
        int fds[2];
        test_sockets(fds);
        pairs[i] = (struct test_pair){test_start(client, fds[0]), test_start(server, fds[1])};
    }
    for (size_t i = 0; i < ASSAY_COUNT(pairs); i++) {
        test_finish(pairs[i].client);
        test_finish(pairs[i].server);
        assert_string_equal(pairs[i].client->received, TEST_PROMPT);
        assert_bytes(quote_of(pairs[i]), quote_of(pairs[0]));
    }
    ((struct assay_privasys_kept *)server->shared)->quote.time -= ASSAY_HOUR;
    assert_false(assay_equal(quote_of(assert_talk(client, server)), quote_of(pairs[0])));
}

static void a_server_can_ask_for_evidence(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct test_machine caller = test_machine("tdx", "0", NULL);
    for (size_t i = 0; i < ASSAY_COUNT(mutual); i++) {
        assay_tls_config *server = test_server(mutual[i], &machine);
        assay_tls_config *client = test_client(mutual[i], &machine);
        assert_true(assay_tls_config_verify_clients(server, caller.verifier, caller.policy, NULL));
        assert_mentions(assert_no_talk(client, server).server->error.message, "certificate");

        /* With a certificate, and still no evidence. */
        test_set_identity(client, &server->identity);
        assert_mentions(assert_no_talk(client, server).client->error.message,
                        "this client has none");

        assert_true(assay_tls_config_attest_client(client, machine.attester, NULL));
        struct test_pair pair = assert_no_talk(client, server);
        assert_false(pair.client->passed);
        assert_mentions(pair.client->error.message, "client's evidence");
        assert_int_equal(assay_result_verdict(assay_tls_result(pair.server->tls)), ASSAY_REFUSED);

        assert_true(assay_tls_config_attest_client(client, caller.attester, NULL));
        pair = assert_talk(client, server);
        assert_true(assay_result_is_affirming(assay_tls_result(pair.server->tls)));
    }
    assay_tls_config *server = test_server("atls", &machine);
    assert_true(assay_tls_config_verify_clients(server, caller.verifier, caller.policy, NULL));
    assert_mentions(
        assert_no_talk(test_client("atls-cocos", &machine), server).server->error.message,
        "needs assay at both ends");
    assert_false(assay_tls_config_verify_clients(test_server("ra-tls", &machine), caller.verifier,
                                                 NULL, NULL));
}

static assay_verdict verify_reply(const struct test_machine *machine, assay_buffer reply,
                                  const char *nonce)
{
    assay_request *request = assay_request_new(time(NULL));
    assay_request_set_policy(request, machine->policy);
    assert_true(assay_request_add(request, "reply", reply.data, reply.size, NULL));
    assert_true(assay_request_set_nonce(request, test_hex(nonce).data, strlen(nonce) / 2, NULL));
    assay_result *result = assay_verify(machine->verifier, request, NULL);
    assert_non_null(result);
    assay_verdict verdict = assay_result_verdict(result);
    assert_int_equal(assay_result_is_affirming(result), verdict == ASSAY_ACCEPTED);
    assert_non_null(assay_find_attester(result, ASSAY_ATTESTER_CPU)->log);
    assay_result_free(result);
    assay_request_free(request);
    return verdict;
}

static void a_challenge_is_answered_with_certificate_quote_and_log(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "1", TEST_MODEL);
    assay_tls_config *server = NULL;
    const char *nonce = "000102030405060708090a0b0c0d0e0f";
    assay_buffer reply = {0};
    for (size_t i = 0; i < ASSAY_COUNT(challenging); i++) {
        server = test_server(challenging[i], &machine);
        assert_true(assay_tls_answer_challenge(server, nonce, &reply, NULL));
        assert_int_equal(verify_reply(&machine, reply, nonce), ASSAY_ACCEPTED);
        assert_int_equal(verify_reply(&machine, reply, nonce + 2), ASSAY_REFUSED);
        assay_buffer_free(&reply);
    }

    assert_false(assay_tls_answer_challenge(server, nonce + 2, &reply, NULL));
    assert_false(assay_tls_answer_challenge(server, "not hex", &reply, NULL));
    assert_false(assay_tls_answer_challenge(test_client("ra-tls", &machine), nonce, &reply, NULL));
}

static void tls_1_2_and_ccm_are_refused(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *ends[] = {test_client(NULL, &machine), test_server(NULL, &machine)};
    for (size_t i = 0; i < 2; i++)
        assert_true(
            SSL_CTX_set_ciphersuites(assay_tls_config_openssl(ends[i]), "TLS_AES_128_CCM_SHA256"));
    assert_mentions(assert_no_talk(ends[0], ends[1]).client->error.message, "cipher suite");
    for (size_t i = 0; i < 2; i++) {
        SSL_CTX_set_min_proto_version(ends[i]->context, TLS1_2_VERSION);
        SSL_CTX_set_max_proto_version(ends[i]->context, TLS1_2_VERSION);
    }
    assert_mentions(assert_no_talk(ends[0], ends[1]).client->error.message, "full TLS 1.3");
}

static void every_protocol_carries_sev_snp_and_only_atls_a_vtpm(void **state)
{
    (void)state;
    struct test_machine snp = test_machine("snp", "0", NULL);
    struct test_machine azure = test_machine("azure-snp", "0", NULL);
    assert_talk(test_client("atls", &azure), test_server("atls", &azure));
    for (size_t i = 0; i < ASSAY_COUNT(challenging); i++)
        assert_talk(test_client(challenging[i], &snp), test_server(challenging[i], &snp));

    const char *const others[][2] = {
        {"ra-tls", "ra-tls"}, {"ra-tls-deterministic", "ra-tls"}, {"ra-tls-v2", "ra-tls-v2"}};
    for (size_t i = 0; i < ASSAY_COUNT(others); i++) {
        struct test_pair pair =
            assert_no_talk(test_client(others[i][0], &azure), test_server(others[i][1], &azure));
        assert_mentions(pair.server->error.message, "cannot carry the evidence of a vTPM");
    }
}

static void a_kept_quote_keeps_its_gpu(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "1", NULL);
    const char *const names[][2] = {{"ra-tls-deterministic", "ra-tls"},
                                    {"ra-tls-v2-deterministic", "ra-tls-v2"}};
    for (size_t i = 0; i < ASSAY_COUNT(names); i++) {
        assay_tls_config *client = test_client(names[i][0], &machine);
        assay_tls_config_insecure_accept_warnings(client);
        struct test_pair pair = assert_talk(client, test_server(names[i][1], &machine));
        assert_non_null(
            assay_find_attester(assay_tls_result(pair.client->tls), ASSAY_ATTESTER_DEVICE));
    }
}

static void cipher_suites_with_sha_256(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    const char *const cases[][2] = {{"atls", "TLS_AES_128_GCM_SHA256"},
                                    {"atls-cocos", "TLS_CHACHA20_POLY1305_SHA256"}};
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        assay_tls_config *client = test_client(cases[i][0], &machine);
        assert_true(SSL_CTX_set_ciphersuites(assay_tls_config_openssl(client), cases[i][1]));
        struct test_pair pair = assert_talk(client, test_server(NULL, &machine));
        assert_int_equal(pair.client->tls->exporter.hash, ASSAY_SHA256);
    }
}

static void evidence_is_judged_at_the_time_that_is_set(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *client = test_client(NULL, &machine), *server = test_server(NULL, &machine);
    assert_true(assay_tls_config_set_limit(client, "max-age", 0, NULL));
    assay_tls_config_set_time(client, time(NULL) + ASSAY_HOUR);
    assert_talk(client, server);
    assay_tls_config_set_time(client, time(NULL) + 900 * ASSAY_DAY);
    assert_mentions(assert_no_talk(client, server).client->error.message, "did not pass");
}

static unsigned give_shared_key(SSL *ssl, const char *name, unsigned char *key, unsigned room)
{
    (void)ssl, (void)name, (void)room;
    memset(key, 1, ASSAY_SHA256_SIZE);
    return ASSAY_SHA256_SIZE;
}

static unsigned offer_shared_key(SSL *ssl, const char *hint, char *name, unsigned name_room,
                                 unsigned char *key, unsigned room)
{
    (void)hint;
    (void)snprintf(name, name_room, "shared");
    return give_shared_key(ssl, name, key, room);
}

/* To TLS 1.3 this is resumption. A program could turn it on in the context that it borrows. */
static void a_handshake_on_a_shared_key_is_refused(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *client = test_client(NULL, &machine), *server = test_server(NULL, &machine);
    SSL_CTX_set_psk_client_callback(client->context, offer_shared_key);
    SSL_CTX_set_psk_server_callback(server->context, give_shared_key);
    assert_true(SSL_CTX_set_ciphersuites(client->context, "TLS_AES_128_GCM_SHA256"));
    assert_mentions(assert_no_talk(client, server).client->error.message, "full TLS 1.3");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(every_protocol_carries_a_gpu_and_refuses_other_weights),
        TEST(a_missing_gpu_is_refused),
        TEST(eight_gpus_need_our_extension),
        TEST(a_cocos_token_binds_gpus_through_the_channel),
        TEST(no_client_falls_back),
        TEST(warnings_need_the_insecure_setting),
        TEST(deterministic_clients_share_one_quote),
        TEST(a_server_can_ask_for_evidence),
        TEST(a_challenge_is_answered_with_certificate_quote_and_log),
        TEST(tls_1_2_and_ccm_are_refused),
        TEST(every_protocol_carries_sev_snp_and_only_atls_a_vtpm),
        TEST(a_kept_quote_keeps_its_gpu),
        TEST(cipher_suites_with_sha_256),
        TEST(evidence_is_judged_at_the_time_that_is_set),
        TEST(a_handshake_on_a_shared_key_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
