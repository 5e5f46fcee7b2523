/*
 * The two ends of a connection over a socket pair. An honest end runs on a thread of its own. A
 * bare end does the TLS handshake and no more, so that the test can play it byte by byte.
 */
#ifndef ASSAY_TESTS_SUPPORT_TLS_H
#define ASSAY_TESTS_SUPPORT_TLS_H

#include "support/support.h"
#include "tls/atls_messages.h"
#include "tls/connection.h"

#define TEST_PROMPT "a secret prompt"
#define TEST_MODEL "1111111111111111111111111111111111111111111111111111111111111111"
#define TEST_OTHER_MODEL "1111111111111111111111111111111111111111111111111111111111111112"

enum {
    TEST_TIMEOUT_MS = 60000
};

/* All that is made here goes with the test's arena. */
struct test_machine {
    const char *folder;
    assay_attester *attester;
    assay_verifier *verifier;
    assay_policy *policy; /* pins this machine */
};

/* `model` is a digest in hex, or NULL. */
struct test_machine test_machine(const char *cpu, const char *gpus, const char *model);
void test_set_model(const struct test_machine *machine, const char *model);

assay_tls_config *test_client(const char *protocol, const struct test_machine *expected);
assay_tls_config *test_server(const char *protocol, const struct test_machine *machine);
void test_set_identity(assay_tls_config *config, const struct assay_tls_identity *identity);

/* A client sends TEST_PROMPT whether or not it may, and a server echoes it. */
struct test_end {
    assay_tls *tls;
    pthread_t thread;
    bool passed;
    assay_error error;
    char received[64];
};

void test_sockets(int fds[2]);
struct test_end *test_start(assay_tls_config *config, int fd);
void test_finish(struct test_end *end);

struct test_pair {
    struct test_end *client, *server;
};

struct test_pair test_converse(assay_tls_config *client, assay_tls_config *server);
/* The same, where the prompt must come back, and where it must reach neither end. */
struct test_pair assert_talk(assay_tls_config *client, assay_tls_config *server);
struct test_pair assert_no_talk(assay_tls_config *client, assay_tls_config *server);

/* Starts `honest`, and returns the other end after the handshake, made from `bare`. */
assay_tls *test_face(assay_tls_config *honest, assay_tls_config *bare, struct test_end **end);
void test_send(assay_tls *bare, struct assay_bytes bytes);
void test_send_frame(assay_tls *bare, enum assay_atls_frame type, struct assay_bytes payload);
/* One frame whose header ends in a 4-byte length; returns the payload. */
struct assay_bytes test_receive(assay_tls *bare, size_t header_size);

/* Waits for the honest end, which must have refused for this reason and sent nothing more. */
void assert_refused_in_silence(struct test_end *end, assay_tls *bare, const char *reason);
/* The same, for evidence that does not answer this connection's challenge. */
void assert_refused_as_stale(struct test_end *end, assay_tls *bare);

#endif
