/* Certificates, CAs and the other settings of two honest ends. */
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "crypto/pem.h"
#include "support/tls.h"

static struct assay_tls_identity issue(const struct assay_tls_identity *issuer,
                                       enum assay_key_type type, const char *name)
{
    struct assay_tls_identity identity;
    struct assay_cert_request request = {
        .subject = ASSAY_NAME("CN", name),
        .key = assay_key_generate(test_arena, type),
        .validity = {time(NULL) - ASSAY_DAY, time(NULL) + ASSAY_DAY},
        .is_ca = issuer->key == NULL,
        .extensions = &(struct assay_extension){"subjectAltName", .setting = name},
        .extension_count = 1,
    };
    assert_true(assay_tls_identity_issue(test_arena, request, issuer, &identity, NULL));
    return identity;
}

static struct assay_tls_identity new_ca(void)
{
    return issue(&(struct assay_tls_identity){0}, ASSAY_KEY_P256, "DNS:ca.example");
}

static void trust(assay_tls_config *config, const struct assay_tls_identity *ca)
{
    struct assay_bytes der = ca->chain.items[0]->der;
    assert_true(assay_tls_config_set_ca(config, der.data, der.size, NULL));
}

static void certificates_are_checked_besides_the_evidence(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct assay_tls_identity ca = new_ca();
    assay_tls_config *client = test_client("atls", &machine);
    assay_tls_config *server = test_server("atls", &machine);
    trust(client, &ca);
    assert_mentions(assert_no_talk(client, server).client->error.message, "CA check");

    struct assay_tls_identity leaf = issue(&ca, ASSAY_KEY_P256, "DNS:other.example");
    test_set_identity(server, &leaf);
    assert_mentions(assert_no_talk(client, server).client->error.message, "mismatch");

    const enum assay_key_type types[] = {ASSAY_KEY_P384, ASSAY_KEY_RSA, ASSAY_KEY_ED25519};
    for (size_t i = 0; i < ASSAY_COUNT(types); i++) {
        leaf = issue(&ca, types[i], "DNS:server.example");
        test_set_identity(server, &leaf);
        assert_talk(client, server);
    }

    trust(server, &ca);
    assert_false(assert_no_talk(client, server).server->passed);
    leaf = issue(&ca, ASSAY_KEY_P256, "DNS:client.example");
    test_set_identity(client, &leaf);
    assert_talk(client, server);
}

static void a_fleet_ca_issues_the_ra_tls_leaves(void **state)
{
    (void)state;
    static const char *const issuing[] = {"ra-tls", "ra-tls-v2", "ra-tls-v2-raw"};
    struct test_machine machine = test_machine("tdx", "0", assay_format(test_arena, "%064d", 1));
    struct assay_tls_identity ca = new_ca();
    for (size_t i = 0; i < ASSAY_COUNT(issuing); i++) {
        assay_tls_config *client = test_client(issuing[i], &machine);
        assay_tls_config *server = test_server(issuing[i], &machine);
        trust(client, &ca);
        assert_mentions(assert_no_talk(client, server).client->error.message, "CA check");
        test_set_identity(server, &ca);
        assert_talk(client, server);
    }
}

static bool set_identity(assay_tls_config *config, struct assay_bytes chain,
                         const struct assay_key *key, assay_error *error)
{
    struct assay_bytes pem = assay_key_private_pem(test_arena, key);
    return assay_tls_config_set_identity(config, chain.data, chain.size, pem.data, pem.size, error);
}

static void an_authenticator_carries_a_whole_chain(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct assay_tls_identity ca = new_ca();
    struct assay_tls_identity leaf = issue(&ca, ASSAY_KEY_P256, "DNS:server.example");
    assay_tls_config *client = test_client("atls-cocos", &machine),
                     *server = test_server(NULL, &machine);
    assert_true(set_identity(server, assay_certs_pem(test_arena, leaf.chain), leaf.key, NULL));
    trust(client, &ca);
    assert_talk(client, server);

    leaf = issue(&ca, ASSAY_KEY_P384, "DNS:server.example");
    test_set_identity(server, &leaf);
    assert_mentions(
        assert_no_talk(test_client("atls-cocos", &machine), server).server->error.message,
        "no signature scheme for our key");
}

static void wrong_settings_are_named(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct assay_tls_identity ca = new_ca(), leaf = issue(&ca, ASSAY_KEY_P256, "DNS:a.example");
    struct assay_bytes der = leaf.chain.items[0]->der;
    assay_tls_config *client = test_client(NULL, &machine), *server = test_server(NULL, &machine);
    assay_error error;

    assert_null(assay_tls_client_config(NULL, NULL, NULL, &error));
    assert_mentions(error.message, "needs a verifier");
    assert_null(assay_tls_server_config(NULL, NULL, &error));
    assert_mentions(error.message, "needs an attester");
    assert_false(assay_tls_config_verify_clients(server, NULL, NULL, &error));
    assert_mentions(error.message, "needs a verifier");
    assert_false(assay_tls_config_verify_clients(client, machine.verifier, NULL, &error));
    assert_mentions(error.message, "for a server");
    assert_false(assay_tls_config_attest_client(server, machine.attester, &error));
    assert_mentions(error.message, "for a client");
    assert_false(set_identity(server, ASSAY_LITERAL("junk"), leaf.key, &error));
    assert_mentions(error.message, "certificate chain");
    assert_false(set_identity(server, der, ca.key, &error));
    assert_mentions(error.message, "not that of the first certificate");
    assert_false(set_identity(test_server("ra-tls", &machine), der, leaf.key, &error));
    assert_mentions(error.message, "that of a CA");
    assert_null(assay_tls_new(client, -1, "a.example\r\nA: b", &error));
    assert_mentions(error.message, "not a host name");
    assert_talk(client, server);

    assert_false(assay_tls_config_set_ca(client, "junk", 4, &error));
    assert_mentions(assert_no_talk(client, server).client->error.message, "CA check");
    assert_null(assay_tls_new(client, -1, "", &error));
    assert_mentions(error.message, "needs the server's name");
}

static bool passes_as(assay_tls_config *client, assay_tls_config *server, const char *host)
{
    int fds[2];
    test_sockets(fds);
    struct test_end *end = test_start(server, fds[1]);
    assay_tls *tls = assay_tls_new(client, fds[0], host, NULL);
    bool passed = assay_tls_handshake(tls, TEST_TIMEOUT_MS, NULL);
    for (int i = 0; i < 2; i++)
        assert_int_equal(assay_tls_shutdown(tls, TEST_TIMEOUT_MS, NULL), passed);
    shutdown(fds[0], SHUT_WR);
    test_finish(end);
    assay_tls_free(tls);
    close(fds[0]);
    return passed;
}

static void a_ca_can_name_a_server_by_its_address(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct assay_tls_identity ca = new_ca();
    struct assay_tls_identity leaf = issue(&ca, ASSAY_KEY_P256, "IP:127.0.0.1,IP:::1");
    assay_tls_config *client = test_client(NULL, &machine), *server = test_server(NULL, &machine);
    trust(client, &ca);
    test_set_identity(server, &leaf);
    assert_true(passes_as(client, server, "127.0.0.1"));
    assert_true(passes_as(client, server, "::1"));
    assert_false(passes_as(client, server, "127.0.0.2"));
    assert_false(passes_as(client, server, "::2"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(certificates_are_checked_besides_the_evidence),
        TEST(a_fleet_ca_issues_the_ra_tls_leaves),
        TEST(an_authenticator_carries_a_whole_chain),
        TEST(wrong_settings_are_named),
        TEST(a_ca_can_name_a_server_by_its_address),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
