/* The cost of an attested connection, both ends together, beside a plain TLS 1.3 handshake. */
#include <assay/tls.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bench.h"
#include "tls/connection.h"

enum {
    CALLS = 4
};

enum protocol {
    ATLS,
    CONTINUED,
    COCOS,
    RA_TLS,
    RA_TLS_V2,
    PROTOCOL_COUNT,
};

struct ends {
    assay_tls_config *client, *server;
};

static bool step_plain(assay_tls *tls)
{
    int status = SSL_do_handshake(tls->ssl);
    bench_require(status == 1 || SSL_want_read(tls->ssl), "the handshake", NULL);
    return status == 1;
}

static bool step_attested(assay_tls *tls)
{
    assay_error error;
    assay_tls_progress progress = assay_tls_advance(tls, &error);
    bench_require(progress != ASSAY_TLS_FAILED, "attesting", &error);
    assay_tls_work(tls);
    return progress == ASSAY_TLS_DONE;
}

static void connect_once(const struct ends *ends, bool (*step)(assay_tls *))
{
    int fds[2];
    bench_require(socketpair(AF_UNIX, SOCK_STREAM, 0, fds) == 0, "making sockets", NULL);
    assay_tls *client = assay_tls_new(ends->client, fds[0], NULL, NULL);
    assay_tls *server = assay_tls_new(ends->server, fds[1], NULL, NULL);
    bench_require(client != NULL && server != NULL, "making a connection", NULL);
    for (bool done = false; !done;) {
        done = step(client);
        done &= step(server);
    }
    assay_tls_free(client);
    assay_tls_free(server);
    close(fds[0]);
    close(fds[1]);
}

#define CASE(name, protocol, step)                                                                 \
    static void name(void *ends, size_t index)                                                     \
    {                                                                                              \
        (void)index;                                                                               \
        connect_once((struct ends *)ends + (protocol), step);                                      \
    }
CASE(plain, ATLS, step_plain)
CASE(atls, ATLS, step_attested)
CASE(continued, CONTINUED, step_attested)
CASE(cocos, COCOS, step_attested)
CASE(ra_tls, RA_TLS, step_attested)
CASE(ra_tls_v2, RA_TLS_V2, step_attested)

int main(void)
{
    static const char *const names[] = {"atls", "atls", "atls-cocos", "ra-tls", "ra-tls-v2"};
    struct bench_case cases[] = {
        {"plain TLS 1.3", plain, CALLS},       {names[ATLS], atls, CALLS},
        {"atls, continued", continued, CALLS}, {names[COCOS], cocos, CALLS},
        {names[RA_TLS], ra_tls, CALLS},        {names[RA_TLS_V2], ra_tls_v2, CALLS},
    };
    assay_error error = {0};
    char *folder = bench_machine((const char *[]){"cpu", "tdx", NULL});
    assay_attester *attester = assay_attester_open_simulator(folder, &error);
    assay_verifier *verifier = bench_verifier(folder);
    bench_require(attester != NULL, "opening the machine", &error);

    struct ends ends[PROTOCOL_COUNT];
    for (size_t i = 0; i < PROTOCOL_COUNT; i++) {
        ends[i] = (struct ends){assay_tls_client_config(names[i], verifier, NULL, &error),
                                assay_tls_server_config(names[i], attester, &error)};
        bench_require(ends[i].client != NULL && ends[i].server != NULL, "setting up", &error);
        assay_tls_config_insecure_accept_warnings(ends[i].client);
    }
    bench_require(assay_tls_config_set_limit(ends[ATLS].client, "max-age", 0, &error), "setting up",
                  &error);
    bench_compare("One connection, simulated TDX quote included", cases, ASSAY_COUNT(cases), ends);

    for (size_t i = 0; i < PROTOCOL_COUNT; i++) {
        assay_tls_config_free(ends[i].client);
        assay_tls_config_free(ends[i].server);
    }
    assay_verifier_free(verifier);
    assay_attester_free(attester);
    bench_remove_machine(folder);
    return 0;
}
