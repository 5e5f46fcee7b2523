/* Dishonest ra-tls-v2 peers, played by the test. Each is refused with no application byte sent. */
#include <sys/socket.h>

#include "base/encoding.h"
#include "support/tls.h"
#include "tls/privasys.h"
#include "tls/ra_tls_v2.h"

/* An honest client, and the server that the test plays. */
struct scene {
    struct test_machine machine;
    assay_tls_config *genuine;
    struct test_end *client;
    assay_tls *server;
};

static void assert_refused(const struct scene *scene, const char *reason)
{
    assert_refused_in_silence(scene->client, scene->server, reason);
}

static void send_sized(assay_tls *bare, struct assay_bytes json)
{
    struct assay_writer out = {0};
    assay_write_prefixed_be(&out, 4, json);
    test_send(bare, assay_writer_keep(&out, test_arena));
}

static void an_ordinary_tls_server(void **state)
{
    (void)state;
    struct scene scene = {.machine = test_machine("tdx", "0", NULL)};
    scene.server = test_face(test_client("ra-tls-v2-raw", &scene.machine),
                             test_server(NULL, &scene.machine), &scene.client);
    test_receive(scene.server, 4);
    test_send(scene.server, ASSAY_LITERAL("HTTP/1.1 400 Bad Request\r\n\r\n"));
    assert_refused(&scene, "did not complete");
}

static void relay_version_2(struct scene *scene, const char *mode_asked, const char *mode_said)
{
    assay_tls_config *thief = test_server(NULL, &scene->machine);
    test_set_identity(thief, &scene->genuine->identity);
    scene->server = test_face(test_client("ra-tls-v2-raw", &scene->machine), thief, &scene->client);
    json_t *request = assay_json_parse(test_arena, test_receive(scene->server, 4), NULL);
    assay_json_set(test_arena, request, "mode", json_string(mode_asked));

    struct test_end *genuine = NULL;
    assay_tls *relay = test_face(scene->genuine, test_client(NULL, &scene->machine), &genuine);
    send_sized(relay, assay_json_dump(test_arena, request, 0));
    json_t *response = assay_json_parse(test_arena, test_receive(relay, 4), NULL);
    shutdown(relay->fd, SHUT_RDWR);
    test_finish(genuine);
    assay_json_set(test_arena, response, "mode", json_string(mode_said));
    send_sized(scene->server, assay_json_dump(test_arena, response, 0));
}

static void a_relay_of_version_2_that_holds_the_servers_key(void **state)
{
    (void)state;
    struct scene scene = {.machine = test_machine("tdx", "0", NULL)};
    scene.genuine = test_server("ra-tls-v2-raw", &scene.machine);
    relay_version_2(&scene, "challenge", "challenge");
    assert_refused_as_stale(scene.client, scene.server);
    relay_version_2(&scene, "deterministic", "challenge");
    assert_refused_as_stale(scene.client, scene.server);
    relay_version_2(&scene, "deterministic", "deterministic");
    assert_refused(&scene, "did not answer in challenge mode");
}

/* Genuine evidence for this very connection, and `demand` as what is asked of the client. */
static void answer_version_2(struct scene *scene, json_t *demand)
{
    assay_tls_config *server = test_server(NULL, &scene->machine);
    scene->server =
        test_face(test_client("ra-tls-v2-raw", &scene->machine), server, &scene->client);
    json_t *message = assay_json_parse(test_arena, test_receive(scene->server, 4), NULL);
    struct assay_bytes nonce =
        assay_ra_tls_v2_nonce(test_arena, &scene->server->exporter,
                              assay_json_base64(test_arena, message, "context"), false);
    struct assay_tls_quote quote;
    assert_true(
        assay_privasys_quote(server, test_arena, server->identity.key, nonce, &quote, NULL));
    assay_json_set(test_arena, message, "quote",
                   json_string(assay_base64url(test_arena, quote.cpu)));
    assay_json_set(test_arena, message, "quote_time", json_string("2026-09-04T10:15Z"));
    assay_json_set(test_arena, message, "client_evidence", demand);
    send_sized(scene->server, assay_json_dump(test_arena, message, 0));
}

static void a_version_2_server_with_an_unknown_demand(void **state)
{
    (void)state;
    struct scene scene = {.machine = test_machine("tdx", "0", NULL)};
    answer_version_2(&scene, json_string("none"));
    shutdown(scene.server->fd, SHUT_WR);
    test_finish(scene.client);
    assert_true(scene.client->passed);

    answer_version_2(&scene, json_string("mandatory"));
    assert_refused(&scene, "client_evidence");
    answer_version_2(&scene, json_true());
    assert_refused(&scene, "client_evidence");
}

/* The two versions share a formula, and a stranger may choose all of a challenge. */
static void a_relay_through_the_challenge_port_that_holds_the_servers_key(void **state)
{
    (void)state;
    struct scene scene = {.machine = test_machine("tdx", "0", NULL)};
    scene.genuine = test_server("ra-tls", &scene.machine);
    assay_tls_config *thief = test_server(NULL, &scene.machine);
    test_set_identity(thief, &scene.genuine->identity);
    scene.server = test_face(test_client("ra-tls-v2-raw", &scene.machine), thief, &scene.client);

    json_t *message = assay_json_parse(test_arena, test_receive(scene.server, 4), NULL);
    struct assay_bytes context =
        assay_from_base64(test_arena, assay_json_bytes(json_object_get(message, "context")));
    struct assay_bytes nonce =
        assay_ra_tls_v2_nonce(test_arena, &scene.server->exporter, context, false);
    assay_buffer text = {0};
    assert_true(
        assay_tls_answer_challenge(scene.genuine, assay_hex(test_arena, nonce), &text, NULL));
    json_t *quote = json_object_get(assay_json_parse(test_arena, test_keep(&text), NULL), "quote");
    assay_json_set(test_arena, message, "quote", json_incref(json_object_get(quote, "raw_base64")));
    assay_json_set(test_arena, message, "quote_time", json_string("2026-09-04T10:15Z"));
    send_sized(scene.server, assay_json_dump(test_arena, message, 0));
    assert_refused_as_stale(scene.client, scene.server);
}

#define CONTEXT "\"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\""

/* `members` are those of the request besides "leaf", which names `leaf`. */
static assay_tls *ask_version_2(assay_tls_config *server, assay_tls_config *bare,
                                const struct assay_key *leaf, const char *members,
                                struct test_end **end)
{
    assay_tls *client = test_face(server, bare, end);
    const char *id = assay_base64url(test_arena, ASSAY_ARRAY(leaf->id));
    send_sized(client,
               assay_string_bytes(assay_format(test_arena, "{\"leaf\":\"%s\",%s}", id, members)));
    return client;
}

static json_t *receive_json(assay_tls *bare)
{
    return assay_json_parse(test_arena, test_receive(bare, 4), NULL);
}

static void assert_turned_away(struct test_end *server, assay_tls *client, const char *reason)
{
    assert_mentions(assay_json_text(receive_json(client), "error"), reason);
    assert_refused_in_silence(server, client, reason);
}

static void a_version_2_request_that_breaks_one_rule(void **state)
{
    (void)state;
    static const char good[] = "\"v\":2,\"mode\":\"challenge\",\"context\":" CONTEXT;
    static const char *const cases[][2] = {
        {"\"v\":3,\"mode\":\"challenge\",\"context\":" CONTEXT, "of version 2"},
        {"\"v\":2,\"mode\":\"present\",\"context\":" CONTEXT, "the mode must be"},
        {"\"v\":2,\"mode\":\"challenge\",\"context\":\"AAAA\"", "32 bytes"},
        {"\"v\":2,\"mode\":\"challenge\"", "32 bytes"},
    };
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *server = test_server("ra-tls-v2-raw", &machine);
    const struct assay_key *key = server->identity.key;
    struct test_end *end = NULL;
    assay_tls *client = ask_version_2(server, test_client(NULL, &machine), key, good, &end);
    assert_non_null(assay_json_text(receive_json(client), "quote"));
    shutdown(client->fd, SHUT_RDWR);
    test_finish(end);

    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        client = ask_version_2(server, test_client(NULL, &machine), key, cases[i][0], &end);
        assert_turned_away(end, client, cases[i][1]);
    }
    key = assay_key_generate(test_arena, ASSAY_KEY_P256);
    client = ask_version_2(server, test_client(NULL, &machine), key, good, &end);
    assert_turned_away(end, client, "not this connection's");
}

static void a_version_2_client_that_answers_another_demand(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *server = test_server("ra-tls-v2-raw", &machine);
    assert_true(assay_tls_config_verify_clients(server, machine.verifier, machine.policy, NULL));
    static const struct {
        const char *mode, *reason;
        bool other_context;
    } cases[] = {
        {"deterministic", "must come next"},
        {"present", "must come next", true},
        {"present", "did not pass"},
    };
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        assay_tls_config *bare = test_client(NULL, &machine);
        test_set_identity(bare, &server->identity);
        struct test_end *end = NULL;
        assay_tls *client = ask_version_2(server, bare, server->identity.key,
                                          "\"v\":2,\"mode\":\"deterministic\"", &end);
        /* The server's own evidence, which is for the same key. */
        json_t *message = receive_json(client);
        assay_json_set(test_arena, message, "mode", json_string(cases[i].mode));
        assay_json_set(test_arena, message, "context",
                       cases[i].other_context
                           ? json_loads(CONTEXT, JSON_DECODE_ANY, NULL)
                           : json_incref(json_object_get(message, "client_context")));
        send_sized(client, assay_json_dump(test_arena, message, 0));
        assert_turned_away(end, client, cases[i].reason);
    }
}

static void a_version_2_server_that_answers_out_of_form(void **state)
{
    (void)state;
    struct scene scene = {.machine = test_machine("tdx", "0", NULL)};
    answer_version_2(&scene, json_string("required"));
    assert_refused(&scene, "client_context is not 32 bytes");

    scene.server = test_face(test_client("ra-tls-v2-raw", &scene.machine),
                             test_server(NULL, &scene.machine), &scene.client);
    test_receive(scene.server, 4);
    send_sized(scene.server, ASSAY_LITERAL("{\"v\":1,\"mode\":\"challenge\",\"error\":\"\"}"));
    assert_refused(&scene, "not that of ra-tls-v2");
}

static void an_ordinary_request_gets_no_further_than_the_exchange(void **state)
{
    (void)state;
    static const char *const starts[] = {"POST /v1", "PUT " ASSAY_RA_TLS_V2_PATH};
    struct test_machine machine = test_machine("tdx", "0", NULL);
    for (size_t i = 0; i < ASSAY_COUNT(starts); i++) {
        struct test_end *end = NULL;
        assay_tls *client =
            test_face(test_server("ra-tls-v2", &machine), test_client(NULL, &machine), &end);
        test_send(client,
                  assay_string_bytes(assay_format(
                      test_arena, "%s HTTP/1.1\r\nContent-Length: 7\r\n\r\n{\"v\":2}", starts[i])));
        char answer[512] = "";
        size_t size = 0;
        assert_true(
            assay_tls_read(client, answer, sizeof(answer) - 1, &size, TEST_TIMEOUT_MS, NULL));
        assert_mentions(answer, "HTTP/1.1 405");
        assert_refused_in_silence(end, client, "first request must be POST");
    }
}

static void an_http_error_is_no_answer_whatever_it_holds(void **state)
{
    (void)state;
    struct scene scene = {.machine = test_machine("tdx", "0", NULL)};
    scene.server = test_face(test_client("ra-tls-v2", &scene.machine),
                             test_server(NULL, &scene.machine), &scene.client);
    char request[512];
    size_t size = 0;
    assert_true(
        assay_tls_read(scene.server, request, sizeof(request), &size, TEST_TIMEOUT_MS, NULL));
    test_send(scene.server,
              ASSAY_LITERAL("HTTP/1.1 500 Error\r\nContent-Length: 7\r\n\r\n{\"v\":2}"));
    assert_refused(&scene, "not that of ra-tls-v2");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(an_ordinary_tls_server),
        TEST(a_relay_of_version_2_that_holds_the_servers_key),
        TEST(a_version_2_server_with_an_unknown_demand),
        TEST(a_relay_through_the_challenge_port_that_holds_the_servers_key),
        TEST(a_version_2_request_that_breaks_one_rule),
        TEST(a_version_2_client_that_answers_another_demand),
        TEST(a_version_2_server_that_answers_out_of_form),
        TEST(an_ordinary_request_gets_no_further_than_the_exchange),
        TEST(an_http_error_is_no_answer_whatever_it_holds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
