#include "support/tls.h"

#include <assay/sim.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#include "attest/attester.h"
#include "base/reader.h"
#include "crypto/pem.h"
#include "evidence/model/model.h"

// NOLINTBEGIN(bugprone-macro-parentheses): a type takes none
#define OWNER(type, release)                                                                       \
    static void release_##type(void *object)                                                       \
    {                                                                                              \
        release(object);                                                                           \
    }                                                                                              \
    static type *own_##type(type *object)                                                          \
    {                                                                                              \
        assert_non_null(object);                                                                   \
        return assay_adopt(test_arena, object, release_##type);                                    \
    }
OWNER(assay_attester, assay_attester_free)
OWNER(assay_verifier, assay_verifier_free)
OWNER(assay_policy, assay_policy_free)
OWNER(assay_request, assay_request_free)
OWNER(assay_result, assay_result_free)
OWNER(assay_tls_config, assay_tls_config_free)
OWNER(assay_tls, assay_tls_free)
// NOLINTEND(bugprone-macro-parentheses)

static assay_policy *pin(const struct test_machine *machine)
{
    assay_buffer file = {0};
    assay_request *request = own_assay_request(assay_request_new(time(NULL)));
    assert_true(assay_attest(machine->attester, ASSAY_EVIDENCE_ASSAY, "nonce...", 8, &file, NULL));
    assert_true(assay_request_add(request, "evidence", file.data, file.size, NULL));
    assert_true(assay_request_set_nonce(request, "nonce...", 8, NULL));
    assay_buffer_free(&file);
    assay_result *result = own_assay_result(assay_verify(machine->verifier, request, NULL));
    assert_true(assay_policy_write(result, ASSAY_POLICY_YAML, &file, NULL));
    assay_policy *policy =
        assay_policy_read(NULL, "policy", file.data, file.size, time(NULL), NULL);
    assay_buffer_free(&file);
    return own_assay_policy(policy);
}

void test_set_model(const struct test_machine *machine, const char *model)
{
    test_state_model(machine->attester, model, ASSAY_SCHEME_UNSTATED);
}

struct test_machine test_machine(const char *cpu, const char *gpus, const char *model)
{
    struct test_machine machine = {.folder = test_folder()};
    assert_true(
        assay_sim_init(machine.folder, (const char *[]){"cpu", cpu, "gpus", gpus, NULL}, NULL));
    machine.attester = own_assay_attester(assay_attester_open_simulator(machine.folder, NULL));
    assay_attester_insecure_sign_verbatim(machine.attester);
    machine.verifier = own_assay_verifier(assay_verifier_new());
    assert_true(assay_verifier_trust_simulator(machine.verifier, machine.folder, NULL));
    assert_true(assay_verifier_insecure_assume(machine.verifier, "launch_covers_kernel", NULL));
    if (model != NULL)
        test_set_model(&machine, model);
    machine.policy = pin(&machine);
    return machine;
}

assay_tls_config *test_client(const char *protocol, const struct test_machine *expected)
{
    return own_assay_tls_config(
        assay_tls_client_config(protocol, expected->verifier, expected->policy, NULL));
}

assay_tls_config *test_server(const char *protocol, const struct test_machine *machine)
{
    return own_assay_tls_config(assay_tls_server_config(protocol, machine->attester, NULL));
}

void test_set_identity(assay_tls_config *config, const struct assay_tls_identity *identity)
{
    struct assay_bytes chain = assay_pem(test_arena, "CERTIFICATE", identity->chain.items[0]->der);
    struct assay_bytes key = assay_key_private_pem(test_arena, identity->key);
    assert_true(
        assay_tls_config_set_identity(config, chain.data, chain.size, key.data, key.size, NULL));
}

void test_sockets(int fds[2])
{
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, fds), 0);
}

static assay_tls *new_connection(assay_tls_config *config, int fd)
{
    assay_tls *tls = own_assay_tls(assay_tls_new(config, fd, "server.example", NULL));
    tls->owns_fd = true;
    return tls;
}

static void *run_end(void *argument)
{
    struct test_end *end = argument;
    bool is_server = end->tls->config->is_server;
    size_t size = 0;
    end->passed = assay_tls_handshake(end->tls, TEST_TIMEOUT_MS, &end->error);
    if ((is_server ||
         assay_tls_write(end->tls, TEST_PROMPT, strlen(TEST_PROMPT), TEST_TIMEOUT_MS, NULL)) &&
        assay_tls_read(end->tls, end->received, sizeof(end->received) - 1, &size, TEST_TIMEOUT_MS,
                       NULL) &&
        (!is_server || assay_tls_write(end->tls, end->received, size, TEST_TIMEOUT_MS, NULL)))
        assay_tls_shutdown(end->tls, TEST_TIMEOUT_MS, NULL);
    shutdown(end->tls->fd, SHUT_RDWR);
    return NULL;
}

struct test_end *test_start(assay_tls_config *config, int fd)
{
    struct test_end *end = ASSAY_NEW(test_arena, struct test_end);
    end->tls = new_connection(config, fd);
    assert_int_equal(pthread_create(&end->thread, NULL, run_end, end), 0);
    return end;
}

void test_finish(struct test_end *end)
{
    assert_int_equal(pthread_join(end->thread, NULL), 0);
}

struct test_pair test_converse(assay_tls_config *client, assay_tls_config *server)
{
    int fds[2];
    test_sockets(fds);
    struct test_pair pair = {test_start(client, fds[0]), test_start(server, fds[1])};
    test_finish(pair.client);
    test_finish(pair.server);
    return pair;
}

struct test_pair assert_talk(assay_tls_config *client, assay_tls_config *server)
{
    struct test_pair pair = test_converse(client, server);
    if (!pair.client->passed || !pair.server->passed)
        fail_msg("%s: client: %s; server: %s", client->protocol->name, pair.client->error.message,
                 pair.server->error.message);
    assert_string_equal(pair.client->received, TEST_PROMPT);
    return pair;
}

struct test_pair assert_no_talk(assay_tls_config *client, assay_tls_config *server)
{
    struct test_pair pair = test_converse(client, server);
    assert_string_equal(pair.server->received, "");
    assert_string_equal(pair.client->received, "");
    return pair;
}

assay_tls *test_face(assay_tls_config *honest, assay_tls_config *bare, struct test_end **end)
{
    static const struct assay_tls_stage script[] = {
        {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE},
        {.last = true},
    };
    static const struct assay_tls_protocol protocol = {"bare", "", script, script, .state_size = 1};
    bare->protocol = &protocol;
    bare->verifier = NULL;

    int fds[2];
    test_sockets(fds);
    *end = test_start(honest, fds[0]);
    assay_tls *tls = new_connection(bare, fds[1]);
    assert_true(assay_tls_handshake(tls, TEST_TIMEOUT_MS, NULL));
    return tls;
}

void test_send(assay_tls *bare, struct assay_bytes bytes)
{
    assert_true(assay_tls_write(bare, bytes.data, bytes.size, TEST_TIMEOUT_MS, NULL));
}

void test_send_frame(assay_tls *bare, enum assay_atls_frame type, struct assay_bytes payload)
{
    struct assay_writer out = {0};
    assay_atls_write_frame(&out, type, payload);
    test_send(bare, assay_writer_keep(&out, test_arena));
}

static struct assay_bytes receive_exactly(assay_tls *bare, size_t size)
{
    uint8_t *data = assay_alloc(test_arena, size + 1, 1);
    for (size_t done = 0, count = 0; done < size; done += count) {
        assert_true(assay_tls_read(bare, data + done, size - done, &count, TEST_TIMEOUT_MS, NULL));
        assert_int_not_equal(count, 0);
    }
    return assay_bytes(data, size);
}

struct assay_bytes test_receive(assay_tls *bare, size_t header_size)
{
    struct assay_bytes length =
        assay_slice_from(receive_exactly(bare, header_size), header_size - 4);
    uint32_t size = 0;
    assert_true(assay_read_u32be(&length, &size));
    return receive_exactly(bare, size);
}

void assert_refused_in_silence(struct test_end *end, assay_tls *bare, const char *reason)
{
    char byte;
    size_t size = 0;
    bool read = assay_tls_read(bare, &byte, 1, &size, TEST_TIMEOUT_MS, NULL);
    shutdown(bare->fd, SHUT_RDWR);
    test_finish(end);
    assert_false(read);
    assert_false(end->passed);
    assert_mentions(end->error.message, reason);
    assert_int_equal(end->error.code, ASSAY_ERR_REFUSED);
    assert_null(assay_tls_detach(end->tls));
}

static bool check_failed(const assay_result *result, const char *id)
{
    assert_non_null(result);
    for (const assay_check *check = NULL; (check = assay_result_next_check(result, check)) != NULL;)
        if (strcmp(assay_check_id(check), id) == 0 && assay_check_outcome(check) == ASSAY_FAILED)
            return true;
    return false;
}

void assert_refused_as_stale(struct test_end *end, assay_tls *bare)
{
    assert_refused_in_silence(end, bare, "did not pass");
    assert_true(check_failed(assay_tls_result(end->tls), "freshness"));
}
