/* What a peer's failure on one connection does to its others. */
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "support/tls.h"

struct link {
    assay_tls *client;
    struct test_end *server;
};

/* It asks for new evidence, whatever the client remembers. */
static struct link open_link(assay_tls_config *client, assay_tls_config *server)
{
    int fds[2];
    test_sockets(fds);
    struct link link = {assay_tls_new(client, fds[0], NULL, NULL), test_start(server, fds[1])};
    link.client->owns_fd = true;
    assay_tls_limit_age(link.client, 0);
    return link;
}

static struct link pass(struct link link)
{
    assert_true(assay_tls_handshake(link.client, TEST_TIMEOUT_MS, NULL));
    return link;
}

/* Its good evidence has come, and is yet to be verified. */
static struct link stall(struct link link)
{
    for (assay_tls_progress progress;
         (progress = assay_tls_advance(link.client, NULL)) != ASSAY_TLS_WANT_WORK; usleep(1000))
        assert_int_not_equal(progress, ASSAY_TLS_FAILED);
    return link;
}

static void close_link(struct link link)
{
    assay_tls_free(link.client);
    test_finish(link.server);
}

static void refuse(assay_tls_config *client, assay_tls_config *server)
{
    struct link link = open_link(client, server);
    assert_false(assay_tls_handshake(link.client, TEST_TIMEOUT_MS, NULL));
    assert_false(assay_tls_has_failed_elsewhere(link.client, NULL));
    close_link(link);
}

static void fail_once(assay_tls_config *client, assay_tls_config *server,
                      const struct test_machine *machine)
{
    test_set_model(machine, TEST_OTHER_MODEL);
    refuse(client, server);
    test_set_model(machine, TEST_MODEL);
}

static void assert_ends_with(struct link link, assay_verdict expected)
{
    assay_verdict verdict = ASSAY_ACCEPTED;
    assay_error error = {0};
    bool passes = expected == ASSAY_ACCEPTED;

    assert_int_equal(assay_tls_has_failed_elsewhere(link.client, &verdict), !passes);
    assert_int_equal(verdict, expected);
    assert_int_equal(
        assay_tls_write(link.client, TEST_PROMPT, strlen(TEST_PROMPT), TEST_TIMEOUT_MS, &error),
        passes);
    close_link(link);
    assert_string_equal(link.server->received, passes ? TEST_PROMPT : "");
    if (!passes) {
        assert_int_equal(error.code, ASSAY_ERR_REFUSED);
        assert_mentions(error.message, "on another connection, the server did not pass");
    }
}

static void open_connections_to_that_server_alone_send_no_more(void **state)
{
    (void)state;
    const char *const protocols[] = {"atls", "atls-cocos", "ra-tls-v2"};
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct test_machine stranger = test_machine("tdx", "0", NULL);

    for (size_t i = 0; i < ASSAY_COUNT(protocols); i++) {
        assay_tls_config *client = test_client(protocols[i], &machine);
        assay_tls_config *server = test_server(protocols[i], &machine);
        struct link before = pass(open_link(client, server));
        struct link spared = pass(open_link(client, test_server(protocols[i], &machine)));
        struct link slow = stall(open_link(client, server));
        const assay_attester *genuine = server->attester;
        server->attester = stranger.attester;
        refuse(client, server);
        server->attester = genuine;
        assert_ends_with(pass(open_link(client, server)), ASSAY_ACCEPTED);
        assert_ends_with(before, ASSAY_REFUSED);
        assert_ends_with(pass(slow), ASSAY_REFUSED);
        assert_ends_with(spared, ASSAY_ACCEPTED);
    }
}

static void a_replica_that_only_shares_the_key_is_spared(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", TEST_MODEL);
    assay_tls_config *client = test_client(NULL, &machine), *replicas[2];
    struct link attested[2], continued[2];

    for (size_t i = 0; i < 2; i++)
        replicas[i] = test_server(NULL, &machine);
    test_set_identity(replicas[1], &replicas[0]->identity);
    for (size_t i = 0; i < 2; i++) {
        attested[i] = pass(open_link(client, replicas[i]));
        continued[i] = open_link(client, replicas[i]);
        assay_tls_limit_age(continued[i].client, INT64_MAX);
        assert_true(assay_tls_is_continued(pass(continued[i]).client));
    }
    fail_once(client, replicas[0], &machine);
    assert_ends_with(attested[0], ASSAY_NOT_ALLOWED);
    assert_ends_with(continued[0], ASSAY_NOT_ALLOWED);
    assert_ends_with(attested[1], ASSAY_ACCEPTED);
    assert_ends_with(continued[1], ASSAY_ACCEPTED);
}

static void a_pass_that_a_failure_overtakes_carries_nothing_and_is_not_continued(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", TEST_MODEL);
    assay_tls_config *client = test_client(NULL, &machine), *replicas[3];
    struct link slow[3];

    for (size_t i = 0; i < 3; i++) {
        replicas[i] = test_server(NULL, &machine);
        if (i > 0)
            test_set_identity(replicas[i], &replicas[0]->identity);
        slow[i] = stall(open_link(client, replicas[i]));
    }
    fail_once(client, replicas[1], &machine);
    fail_once(client, replicas[2], &machine);
    for (size_t i = 0; i < 3; i++) {
        assert_ends_with(pass(slow[i]), i == 0 ? ASSAY_ACCEPTED : ASSAY_NOT_ALLOWED);
        assert_int_equal(assay_tls_is_continued(assert_talk(client, replicas[i]).client->tls),
                         i == 0);
    }
}

static void a_want_of_collateral_ends_nothing(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *client = test_client(NULL, &machine), *server = test_server(NULL, &machine);
    struct link before = pass(open_link(client, server));

    assay_tls_config_set_time(client, time(NULL) + (int64_t)400 * 86400);
    struct link late = open_link(client, server);
    assert_false(assay_tls_handshake(late.client, TEST_TIMEOUT_MS, NULL));
    assert_int_equal(assay_result_verdict(assay_tls_result(late.client)), ASSAY_UNDECIDED);
    close_link(late);
    assert_ends_with(before, ASSAY_ACCEPTED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(open_connections_to_that_server_alone_send_no_more),
        TEST(a_replica_that_only_shares_the_key_is_spared),
        TEST(a_pass_that_a_failure_overtakes_carries_nothing_and_is_not_continued),
        TEST(a_want_of_collateral_ends_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
