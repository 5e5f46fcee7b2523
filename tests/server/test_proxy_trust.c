/* How a proxy server keeps its trust in clients. */
#include <assay/proxy.h>
#include <limits.h>
#include <poll.h>
#include <semaphore.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "os/address.h"
#include "server/proxy/proxy.h"

#include "support/tls.h"

struct pause {
    int reached;
    sem_t over;
};

/* The proxy logs a pass straight after it has recorded it. */
static void pause_at_pass(void *context, const char *line)
{
    struct pause *pause = context;
    if (strstr(line, "client passed") == NULL)
        return;
    (void)eventfd_write(pause->reached, 1);
    while (sem_wait(&pause->over) != 0)
        continue;
}

/* What the client has come to once the server is paused, or sooner if it ends sooner. */
static assay_tls_progress run_until_paused(assay_tls *client, const struct pause *pause)
{
    for (;;) {
        assay_tls_progress progress = assay_tls_advance(client, NULL);
        struct pollfd fds[] = {{client->fd, progress == ASSAY_TLS_WANT_READ ? POLLIN : POLLOUT},
                               {pause->reached, POLLIN}};
        if (progress == ASSAY_TLS_DONE || progress == ASSAY_TLS_FAILED)
            return progress;
        if (progress == ASSAY_TLS_WANT_WORK)
            assay_tls_work(client);
        else if (poll(fds, ASSAY_COUNT(fds), TEST_TIMEOUT_MS) <= 0)
            return ASSAY_TLS_FAILED;
        else if (fds[1].revents != 0)
            return assay_tls_advance(client, NULL);
    }
}

struct site {
    assay_tls_config *client;
    assay_proxy *proxy;
    int backend;
};

static struct site open_site(const char *protocol, const struct test_machine *machine)
{
    assay_tls_config *server = test_server(protocol, machine);
    assay_tls_config *client = test_client(protocol, machine);
    assert_true(assay_tls_config_verify_clients(server, machine->verifier, machine->policy, NULL));
    assert_true(assay_tls_config_attest_client(client, machine->attester, NULL));

    char behind[ASSAY_ADDRESS_SIZE];
    int backend = assay_listen("127.0.0.1:0", behind, NULL);
    assay_proxy *proxy = assay_proxy_new(server, behind, NULL);
    assert_non_null(proxy);
    return (struct site){client, proxy, backend};
}

static assay_tls *start_and_dial(struct site site)
{
    const char *address = assay_proxy_listen(site.proxy, "127.0.0.1:0", NULL);
    assert_true(assay_proxy_start(site.proxy, NULL));
    assay_tls *tls = assay_tls_dial(site.client, address, TEST_TIMEOUT_MS, NULL);
    assert_non_null(tls);
    return tls;
}

static void close_site(struct site site, assay_tls *tls)
{
    assay_tls_free(tls);
    assay_proxy_free(site.proxy);
    close(site.backend);
}

static void check_order(const char *protocol, const struct test_machine *machine)
{
    struct site site = open_site(protocol, machine);
    struct pause pause = {eventfd(0, EFD_CLOEXEC)};
    sem_init(&pause.over, 0, 0);
    assay_proxy_on_log(site.proxy, pause_at_pass, &pause);
    assay_tls *tls = start_and_dial(site);

    assay_tls_progress while_paused = run_until_paused(tls, &pause);
    sem_post(&pause.over);
    bool passed = assay_tls_handshake(tls, TEST_TIMEOUT_MS, NULL);
    close_site(site, tls);
    close(pause.reached);
    sem_destroy(&pause.over);
    assert_int_equal(while_paused, ASSAY_TLS_WANT_READ);
    assert_true(passed);
}

/* A client that has heard sends on its older connections, which other loops may serve. */
static void a_client_hears_that_it_passed_only_once_that_is_recorded(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    check_order("atls", &machine);
    check_order("ra-tls-v2", &machine);
    check_order("ra-tls-v2-raw", &machine);
}

static void let_others_pass(struct assay_trust_ledger *ledger, unsigned first)
{
    for (unsigned i = first; i <= first + ASSAY_TRUST_UNHELD_KEYS; i++) {
        struct assay_trust other = {.generation = UINT_MAX, .since_ms = i};
        memcpy(other.key_id, &i, sizeof(i));
        assert_true(assay_trust_record(ledger, &other));
    }
}

static struct assay_trust_entry first_entry(struct assay_trust_ledger *ledger)
{
    pthread_mutex_lock(&ledger->lock);
    struct assay_trust_entry entry = ledger->entries[0];
    pthread_mutex_unlock(&ledger->lock);
    return entry;
}

static void a_connected_clients_failure_counts_however_many_have_passed_since(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    struct site site = open_site("atls", &machine);
    struct assay_trust_ledger *ledger = &site.proxy->shared.ledger;
    assay_tls *tls = start_and_dial(site);
    assert_true(assay_tls_handshake(tls, TEST_TIMEOUT_MS, NULL));
    assert_true(assay_tls_write(tls, "", 1, TEST_TIMEOUT_MS, NULL));
    assert_int_equal(poll(&(struct pollfd){site.backend, POLLIN}, 1, TEST_TIMEOUT_MS), 1);

    struct assay_trust failure = first_entry(ledger).trust;
    failure.has_failed = true;
    let_others_pass(ledger, 0);
    assert_true(assay_trust_record(ledger, &failure));

    /* Once it has gone, its place is free again. */
    assay_tls_free(tls);
    for (int waited_ms = 0; first_entry(ledger).holders > 0; usleep(1000))
        assert_true(waited_ms++ < TEST_TIMEOUT_MS);
    let_others_pass(ledger, 2 * ASSAY_TRUST_UNHELD_KEYS);
    assert_false(assay_trust_has_same_peer(&failure, &ledger->entries[0].trust));
    assert_int_equal(ledger->count, ASSAY_TRUST_UNHELD_KEYS + 1);
    close_site(site, NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_client_hears_that_it_passed_only_once_that_is_recorded),
        TEST(a_connected_clients_failure_counts_however_many_have_passed_since),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
