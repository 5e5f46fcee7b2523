/* Dishonest atls peers, played by the test. Each is refused with no application byte sent. */
#include <string.h>
#include <sys/socket.h>

#include "base/encoding.h"
#include "support/tls.h"
#include "tls/atls_messages.h"
#include "tls/collection.h"

/* A client that has asked, and a server with the private key of `genuine`. */
struct scene {
    struct test_machine machine;
    assay_tls_config *genuine, *client_config;
    struct test_end *client;
    assay_tls *server;
    struct assay_bytes ask, binder;
};

static void meet(struct scene *scene)
{
    assay_tls_config *thief = test_server(NULL, &scene->machine);
    test_set_identity(thief, &scene->genuine->identity);
    scene->server = test_face(scene->client_config, thief, &scene->client);
    scene->ask = test_receive(scene->server, ASSAY_ATLS_HEADER_SIZE);
    scene->binder = assay_atls_binder(test_arena, &scene->server->exporter, true);
}

static struct scene new_scene(const char *gpus, bool trusts_genuine)
{
    struct scene scene = {.machine = test_machine("tdx", gpus, NULL)};
    scene.genuine = test_server(NULL, &scene.machine);
    scene.client_config = test_client(NULL, &scene.machine);
    if (trusts_genuine)
        assert_true(test_converse(scene.client_config, scene.genuine).client->passed);
    meet(&scene);
    return scene;
}

static void send_answer(assay_tls *bare, struct assay_atls_answer answer)
{
    test_send_frame(bare, ASSAY_ATLS_ANSWER, assay_atls_make_answer(test_arena, &answer));
}

static void announce(assay_tls *bare, struct assay_bytes evidence)
{
    struct assay_bytes digest = ASSAY_DIGEST(test_arena, ASSAY_SHA256, evidence);
    send_answer(bare,
                (struct assay_atls_answer){.ticket = assay_atls_ticket(test_arena, digest, digest),
                                           .value = digest});
}

static void present(assay_tls *bare, struct assay_bytes evidence)
{
    announce(bare, evidence);
    test_send_frame(bare, ASSAY_ATLS_EVIDENCE, evidence);
}

/* What only the code inside the machine can do. */
static struct assay_bytes collect(const struct scene *scene, struct assay_share share,
                                  struct assay_composite *out)
{
    struct assay_tls_place place = {.fd = -1};
    struct assay_tls_portion portion;
    struct assay_writer file = {0};
    assay_tls_set_share(test_arena, &place, &share);
    assert_true(assay_tls_take_share(scene->genuine, test_arena, &place, share, &portion, NULL));
    if (out == NULL)
        assay_write(&file, portion.start);
    else
        assay_write(&file,
                    assay_share_write_start(
                        test_arena, out,
                        &(struct assay_share){ASSAY_FOR_CONNECTION, scene->binder, share.path}));
    assay_write(&file, portion.rest);
    assay_tls_release_collection(&place);
    return assay_writer_keep(&file, test_arena);
}

static struct assay_bytes own_evidence(const struct scene *scene)
{
    return collect(scene, (struct assay_share){ASSAY_FOR_CONNECTION, scene->binder}, NULL);
}

/* The rest of the evidence for `share`, after a start that claims this connection. */
static struct assay_bytes relabelled(const struct scene *scene, struct assay_share share)
{
    struct assay_bytes some = ASSAY_LITERAL("present");
    struct assay_composite shape = {.tls_key = some, .signing_key = some};
    shape.covered[ASSAY_COVERED_EVENT_LOG] = some;
    return collect(scene, share, &shape);
}

static void assert_refused(const struct scene *scene, const char *reason)
{
    assert_refused_in_silence(scene->client, scene->server, reason);
}

static void assert_prompt_arrives(const struct scene *scene)
{
    char prompt[64] = "";
    size_t size = 0;
    assert_true(assay_tls_read(scene->server, prompt, 63, &size, TEST_TIMEOUT_MS, NULL));
    assert_string_equal(prompt, TEST_PROMPT);
    assert_true(assay_tls_shutdown(scene->server, TEST_TIMEOUT_MS, NULL));
    test_finish(scene->client);
}

struct relayed {
    struct assay_atls_answer answer;
    struct assay_bytes evidence;
};

static struct relayed ask_genuine(const struct scene *scene, struct assay_bytes ask)
{
    struct test_end *genuine = NULL;
    struct relayed out = {0};
    assay_tls *relay = test_face(scene->genuine, test_client(NULL, &scene->machine), &genuine);
    test_send_frame(relay, ASSAY_ATLS_ASK, ask);
    assert_true(
        assay_atls_read_answer(test_receive(relay, ASSAY_ATLS_HEADER_SIZE), &out.answer, NULL));
    if (!out.answer.continues)
        out.evidence = test_receive(relay, ASSAY_ATLS_HEADER_SIZE);
    shutdown(relay->fd, SHUT_RDWR);
    test_finish(genuine);
    return out;
}

static struct assay_atls_answer honest_continuation(const struct scene *scene)
{
    struct assay_bytes ticket = assay_slice_from(scene->ask, 1);
    struct assay_bytes secret = assay_atls_secret(test_arena, scene->genuine->ticket_key, ticket);
    return (struct assay_atls_answer){true, false, ticket,
                                      assay_atls_proof(test_arena, secret, scene->binder)};
}

/* Shows that the refusals below are not the fault of how the test plays the server. */
static void the_played_server_passes_with_the_machines_help(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", true);
    send_answer(scene.server, honest_continuation(&scene));
    assert_prompt_arrives(&scene);

    meet(&scene);
    present(scene.server, own_evidence(&scene));
    assert_prompt_arrives(&scene);

    meet(&scene);
    present(scene.server,
            relabelled(&scene, (struct assay_share){ASSAY_FOR_CONNECTION, scene.binder,
                                                    ASSAY_LITERAL("")}));
    assert_prompt_arrives(&scene);
}

static void a_relay_that_holds_the_servers_key(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", false);
    present(scene.server, ask_genuine(&scene, scene.ask).evidence);
    assert_refused_as_stale(scene.client, scene.server);
}

static void the_same_relay_on_a_later_connection(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", true);
    struct relayed relayed = ask_genuine(&scene, scene.ask);
    assert_true(relayed.answer.continues);
    send_answer(scene.server, relayed.answer);
    assert_refused(&scene, "not made for this connection");

    /* With a secret of its own connection, under its own ticket and under the client's. */
    struct assay_atls_answer own = ask_genuine(&scene, ASSAY_LITERAL("\2")).answer;
    meet(&scene);
    struct assay_atls_answer forged = {true, false, own.ticket,
                                       assay_atls_proof(test_arena, own.value, scene.binder)};
    send_answer(scene.server, forged);
    assert_refused(&scene, "not offered");

    meet(&scene);
    forged.ticket = assay_slice_from(scene.ask, 1);
    forged.value = assay_atls_proof(test_arena, own.value, scene.binder);
    send_answer(scene.server, forged);
    assert_refused(&scene, "not made for this connection");
}

static void a_continuation_replayed_or_held_back(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", true);
    struct assay_atls_answer recorded = honest_continuation(&scene);
    send_answer(scene.server, recorded);
    assert_prompt_arrives(&scene);
    meet(&scene);
    send_answer(scene.server, recorded);
    assert_refused(&scene, "not made for this connection");

    meet(&scene);
    TAILQ_FIRST(&scene.client_config->memory.newest_first)->since_ms -= 600 * 1000;
    send_answer(scene.server, honest_continuation(&scene));
    assert_refused(&scene, "past its age");
}

static void a_ticket_that_the_server_did_not_make_gets_evidence(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", true);
    shutdown(scene.server->fd, SHUT_WR);
    assert_refused(&scene, "did not complete");
    for (size_t at = 1; at < scene.ask.size; at += 21) {
        uint8_t ask[1 + ASSAY_ATLS_TICKET_SIZE];
        memcpy(ask, scene.ask.data, sizeof(ask));
        ask[at] ^= 1;
        assert_false(ask_genuine(&scene, ASSAY_ARRAY(ask)).answer.continues);
    }
}

static void a_refusal_ends_the_trust_in_that_key(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", true);
    present(scene.server, ask_genuine(&scene, ASSAY_LITERAL("\2")).evidence);
    assert_refused_as_stale(scene.client, scene.server);
    assert_false(
        assay_tls_is_continued(assert_talk(scene.client_config, scene.genuine).client->tls));

    meet(&scene);
    present(scene.server, ASSAY_LITERAL("no evidence of any kind"));
    assert_refused(&scene, "the server's evidence");
    assert_false(
        assay_tls_is_continued(assert_talk(scene.client_config, scene.genuine).client->tls));
}

static void trust_in_one_key_is_nothing_to_another(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", true);
    const size_t with_a_ticket = scene.ask.size;
    assay_tls_config *trusted = scene.genuine;
    shutdown(scene.server->fd, SHUT_WR);
    assert_refused(&scene, "did not complete");
    assert_true(test_converse(scene.client_config, trusted).client->passed);

    scene.genuine = test_server(NULL, &scene.machine);
    meet(&scene);
    assert_int_equal(scene.ask.size, with_a_ticket - ASSAY_ATLS_TICKET_SIZE);
    present(scene.server, ask_genuine(&scene, scene.ask).evidence);
    assert_refused_as_stale(scene.client, scene.server);
    assert_true(assay_tls_is_continued(test_converse(scene.client_config, trusted).client->tls));
}

static void a_wrong_path(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", false);
    const uint8_t step[1 + ASSAY_SHA256_SIZE] = {1};
    present(scene.server,
            relabelled(&scene, (struct assay_share){ASSAY_FOR_CONNECTION, scene.binder,
                                                    ASSAY_ARRAY(step)}));
    assert_refused(&scene, "did not pass");

    static const uint8_t too_long[17 * sizeof(step)], bad_side[sizeof(step)] = {2};
    const struct assay_bytes paths[] = {ASSAY_ARRAY(too_long), ASSAY_ARRAY(bad_side),
                                        assay_bytes(step, sizeof(step) - 1)};
    for (size_t i = 0; i < ASSAY_COUNT(paths); i++) {
        meet(&scene);
        present(scene.server, relabelled(&scene, (struct assay_share){ASSAY_FOR_CONNECTION,
                                                                      scene.binder, paths[i]}));
        assert_refused(&scene, "Merkle path");
    }
}

/* The thief hands the binder to the operator, or to the server, as a nonce. */
static void nothing_that_is_given_to_strangers_passes(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", false);
    const assay_evidence_format formats[] = {ASSAY_EVIDENCE_ASSAY, ASSAY_EVIDENCE_RAW,
                                             ASSAY_EVIDENCE_COCOS};
    assay_buffer given = {0};
    for (size_t i = 0; i < ASSAY_COUNT(formats); i++, meet(&scene)) {
        assert_true(assay_attest(scene.machine.attester, formats[i], scene.binder.data,
                                 scene.binder.size, &given, NULL));
        present(scene.server, test_keep(&given));
        assert_refused(&scene, "not in the format of this exchange");
        assert_null(assay_tls_result(scene.client->tls));
    }
    assay_tls_config *servers[] = {scene.genuine, test_server("ra-tls", &scene.machine)};
    for (size_t i = 0; i < ASSAY_COUNT(servers); i++, meet(&scene)) {
        assert_true(assay_tls_answer_challenge(servers[i], assay_hex(test_arena, scene.binder),
                                               &given, NULL));
        present(scene.server, test_keep(&given));
        assert_refused(&scene, "not in the format of this exchange");
    }
    present(scene.server, relabelled(&scene, (struct assay_share){ASSAY_FOR_CHALLENGE, scene.binder,
                                                                  ASSAY_LITERAL("")}));
    assert_refused(&scene, "did not pass");
}

static void a_gpu_alone_does_not_answer_for_a_connection(void **state)
{
    (void)state;
    struct scene scene = {.machine = test_machine("tdx", "1", NULL)};
    scene.machine.policy = NULL;
    scene.genuine = test_server(NULL, &scene.machine);
    scene.client_config = test_client(NULL, &scene.machine);
    assay_tls_config_insecure_accept_warnings(scene.client_config);
    meet(&scene);

    const struct assay_share share = {ASSAY_FOR_CONNECTION, scene.binder, ASSAY_LITERAL("")};
    struct assay_composite own = {.tls_key = scene.genuine->identity.key->spki,
                                  .cpu = scene.genuine->identity.chain.items[0]->der};
    struct assay_bytes nonce =
        assay_composite_device_nonce(test_arena, assay_share_leaf(test_arena, &share));
    assay_buffer gpus = {0};
    assert_true(assay_attest(scene.machine.attester, ASSAY_EVIDENCE_NVIDIA, nonce.data, nonce.size,
                             &gpus, NULL));
    own.covered[ASSAY_COVERED_NVIDIA] = test_keep(&gpus);
    struct assay_writer file = {0};
    assay_write(&file, assay_share_write_start(test_arena, &own, &share));
    assay_write(&file, assay_share_write_rest(test_arena, &own));
    present(scene.server, assay_writer_keep(&file, test_arena));
    assert_refused(&scene, "the server");
}

static void an_answer_that_breaks_one_rule(void **state)
{
    (void)state;
    struct scene scene = new_scene("0", false);
    announce(scene.server, ASSAY_LITERAL("other evidence"));
    test_send_frame(scene.server, ASSAY_ATLS_EVIDENCE, own_evidence(&scene));
    assert_refused(&scene, "not what its ticket names");

    static const uint8_t zeros[99], flag[98] = {2}, second_flag[98] = {0, 2};
    const struct assay_bytes answers[] = {ASSAY_ARRAY(zeros), assay_bytes(zeros, 97),
                                          ASSAY_ARRAY(flag), ASSAY_ARRAY(second_flag)};
    for (size_t i = 0; i < ASSAY_COUNT(answers); i++) {
        meet(&scene);
        test_send_frame(scene.server, ASSAY_ATLS_ANSWER, answers[i]);
        assert_refused(&scene, "not two flags");
    }
    meet(&scene);
    present(scene.server, ASSAY_LITERAL("no evidence of any kind"));
    assert_refused(&scene, "the server's evidence");
    meet(&scene);
    present(scene.server, ASSAY_LITERAL("\xd2\x84\x58\x19\xa2\x01\x26\x03\x74"
                                        "application/rim+cbor\xa0\xf6\x41\x00"));
    assert_refused(&scene, "detached ones are not read");
    meet(&scene);
    test_send(scene.server, ASSAY_LITERAL("\006\377\377\377\377"));
    assert_refused(&scene, "limit");
    meet(&scene);
    test_send(scene.server, ASSAY_LITERAL("HTTP/1.1 400 Bad Request\r\n\r\n"));
    assert_refused(&scene, "both ends use this protocol");
    meet(&scene);
    test_send_frame(scene.server, ASSAY_ATLS_AUTHENTICATOR, ASSAY_LITERAL(""));
    assert_refused(&scene, "atls-cocos");
}

static void an_ask_that_breaks_one_rule(void **state)
{
    (void)state;
    static const uint8_t too_many[1 + 65 * ASSAY_ATLS_TICKET_SIZE] = {2};
    const struct {
        struct assay_bytes ask;
        const char *reason;
    } cases[] = {{ASSAY_LITERAL("\1"), "not of version 2"},
                 {ASSAY_LITERAL(""), "not of version 2"},
                 {ASSAY_LITERAL("\2short"), "cut short"},
                 {ASSAY_ARRAY(too_many), "limit"}};
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *server = test_server(NULL, &machine);
    for (size_t i = 0; i < ASSAY_COUNT(cases); i++) {
        struct test_end *end = NULL;
        assay_tls *client = test_face(server, test_client(NULL, &machine), &end);
        test_send_frame(client, ASSAY_ATLS_ASK, cases[i].ask);
        assert_refused_in_silence(end, client, cases[i].reason);
    }
}

/* A client with the key of `server`, which has been asked for its evidence in turn. */
struct caller {
    struct test_end *server;
    assay_tls *tls;
    struct assay_bytes servers_evidence;
};

static struct caller call(assay_tls_config *server, const struct test_machine *machine)
{
    struct caller caller;
    assay_tls_config *thief = test_client(NULL, machine);
    test_set_identity(thief, &server->identity);
    caller.tls = test_face(server, thief, &caller.server);
    test_send_frame(caller.tls, ASSAY_ATLS_ASK, ASSAY_LITERAL("\2"));
    test_receive(caller.tls, ASSAY_ATLS_HEADER_SIZE);
    caller.servers_evidence = test_receive(caller.tls, ASSAY_ATLS_HEADER_SIZE);
    test_receive(caller.tls, ASSAY_ATLS_HEADER_SIZE);
    announce(caller.tls, caller.servers_evidence);
    return caller;
}

static assay_tls_config *server_of_its_own_kind(const struct test_machine *machine)
{
    assay_tls_config *server = test_server(NULL, machine);
    assert_true(assay_tls_config_verify_clients(server, machine->verifier, machine->policy, NULL));
    return server;
}

static void a_servers_own_evidence_reflected(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct caller caller = call(server_of_its_own_kind(&machine), &machine);
    test_send_frame(caller.tls, ASSAY_ATLS_EVIDENCE, caller.servers_evidence);
    assert_refused_as_stale(caller.server, caller.tls);
}

static bool send_most_of_a_huge_frame(const struct caller *caller)
{
    static const uint8_t mebibyte[1 << 20];
    test_send(caller->tls, ASSAY_LITERAL("\003\001\000\000\000"));
    for (int i = 0; i < 15; i++)
        if (!assay_tls_write(caller->tls, mebibyte, sizeof(mebibyte), TEST_TIMEOUT_MS, NULL))
            return false;
    return true;
}

static void hang_up(const struct caller *caller)
{
    shutdown(caller->tls->fd, SHUT_RDWR);
    test_finish(caller->server);
}

static void unproven_clients_share_a_bound_on_memory(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    assay_tls_config *server = server_of_its_own_kind(&machine);
    struct caller callers[9];
    size_t taken = 0;
    for (size_t i = 0; i < ASSAY_COUNT(callers); i++) {
        callers[i] = call(server, &machine);
        taken += send_most_of_a_huge_frame(&callers[i]);
    }
    assay_tls_config *modest = test_client(NULL, &machine);
    assert_true(assay_tls_config_attest_client(modest, machine.attester, NULL));
    assert_true(test_converse(modest, server).server->passed);
    for (size_t i = 0; i < ASSAY_COUNT(callers); i++)
        hang_up(&callers[i]);
    assert_int_equal(taken, 8);
    assert_mentions(callers[8].server->error.message, "too much evidence");

    struct caller later = call(server, &machine);
    bool has_room = send_most_of_a_huge_frame(&later);
    hang_up(&later);
    assert_true(has_room);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_played_server_passes_with_the_machines_help),
        TEST(a_relay_that_holds_the_servers_key),
        TEST(the_same_relay_on_a_later_connection),
        TEST(a_continuation_replayed_or_held_back),
        TEST(a_ticket_that_the_server_did_not_make_gets_evidence),
        TEST(a_refusal_ends_the_trust_in_that_key),
        TEST(trust_in_one_key_is_nothing_to_another),
        TEST(a_wrong_path),
        TEST(nothing_that_is_given_to_strangers_passes),
        TEST(a_gpu_alone_does_not_answer_for_a_connection),
        TEST(an_answer_that_breaks_one_rule),
        TEST(an_ask_that_breaks_one_rule),
        TEST(a_servers_own_evidence_reflected),
        TEST(unproven_clients_share_a_bound_on_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
