/* Driving a connection from an event loop, and sockets that are full, silent or gone. */
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "support/tls.h"

static const char *const challenging[] = {"atls", "ra-tls", "ra-tls-v2", "ra-tls-v2-raw"};

static void *work(void *tls)
{
    assay_tls_work(tls);
    return NULL;
}

/* One step, as an event loop takes it. Counts the work that it had to give away. */
static bool step(assay_tls *tls, unsigned *jobs)
{
    assay_tls_progress progress = assay_tls_advance(tls, NULL);
    assert_int_not_equal(progress, ASSAY_TLS_FAILED);
    if (progress != ASSAY_TLS_DONE)
        assert_null(assay_tls_detach(tls));
    if (progress == ASSAY_TLS_WANT_WORK) {
        pthread_t thread;
        assert_int_equal(assay_tls_advance(tls, NULL), ASSAY_TLS_WANT_WORK);
        assert_int_equal(pthread_create(&thread, NULL, work, tls), 0);
        assert_int_equal(pthread_join(thread, NULL), 0);
        ++*jobs;
    }
    return progress == ASSAY_TLS_DONE;
}

static void one_thread_drives_both_ends_through_small_buffers(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "1", NULL);
    for (size_t i = 0; i < ASSAY_COUNT(challenging); i++) {
        int fds[2];
        test_sockets(fds);
        assert_int_equal(setsockopt(fds[1], SOL_SOCKET, SO_SNDBUF, &(int){1}, sizeof(int)), 0);
        assay_tls *client =
            assay_tls_new(test_client(challenging[i], &machine), fds[0], NULL, NULL);
        assay_tls *server =
            assay_tls_new(test_server(challenging[i], &machine), fds[1], NULL, NULL);
        unsigned jobs = 0;
        for (bool done = false; !done;) {
            done = step(server, &jobs);
            done &= step(client, &jobs);
        }
        assert_int_equal(jobs, 2);

        SSL *ends[] = {assay_tls_detach(client), assay_tls_detach(server)};
        assay_tls_free(client);
        assay_tls_free(server);
        char text[8] = "";
        assert_int_equal(SSL_write(ends[1], "hello", 5), 5);
        assert_int_equal(SSL_read(ends[0], text, 7), 5);
        assert_false(SSL_SESSION_is_resumable(SSL_get_session(ends[0])));
        for (size_t end = 0; end < 2; end++) {
            SSL_free(ends[end]);
            close(fds[end]);
        }
    }
}

static void a_silent_or_vanished_peer_is_an_error(void **state)
{
    (void)state;
    signal(SIGPIPE, SIG_DFL);
    struct test_machine machine = test_machine("tdx", "0", NULL);
    int fds[2];
    test_sockets(fds);
    assay_error error;
    assay_tls *tls = assay_tls_new(test_server(NULL, &machine), fds[0], NULL, NULL);
    assert_false(assay_tls_handshake(tls, 10, &error));
    assert_mentions(error.message, "timed out");
    assay_tls_free(tls);

    close(fds[1]);
    tls = assay_tls_new(test_client(NULL, &machine), fds[0], NULL, NULL);
    assert_false(assay_tls_handshake(tls, TEST_TIMEOUT_MS, &error));
    assert_int_equal(error.code, ASSAY_ERR_IO);
    assay_tls_free(tls);
    close(fds[0]);
}

static void a_shutdown_that_ran_out_of_time_is_finished_by_the_next(void **state)
{
    (void)state;
    struct test_machine machine = test_machine("tdx", "0", NULL);
    int fds[2];
    test_sockets(fds);
    assay_tls *client = assay_tls_new(test_client(NULL, &machine), fds[0], NULL, NULL);
    assay_tls *server = assay_tls_new(test_server(NULL, &machine), fds[1], NULL, NULL);
    unsigned jobs = 0;
    for (bool done = false; !done;) {
        done = step(client, &jobs);
        done &= step(server, &jobs);
    }

    /* Fills the socket, and empties it again, behind the back of TLS. */
    uint8_t filler[4096] = {0};
    while (send(fds[0], filler, sizeof(filler), MSG_DONTWAIT) > 0)
        continue;
    for (int i = 0; i < 2; i++)
        assert_false(assay_tls_shutdown(client, 0, NULL));
    while (recv(fds[1], filler, sizeof(filler), MSG_DONTWAIT) > 0)
        continue;

    size_t size = 0;
    assert_true(assay_tls_write(server, "reply", 5, TEST_TIMEOUT_MS, NULL));
    for (int i = 0; i < 2; i++)
        assert_true(assay_tls_shutdown(client, TEST_TIMEOUT_MS, NULL));
    assert_true(assay_tls_read(server, filler, sizeof(filler), &size, TEST_TIMEOUT_MS, NULL));
    assert_int_equal(size, 0);
    assert_true(assay_tls_read(client, filler, sizeof(filler), &size, TEST_TIMEOUT_MS, NULL));
    assert_int_equal(size, 5);
    assay_tls_free(client);
    assay_tls_free(server);
    close(fds[0]);
    close(fds[1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(one_thread_drives_both_ends_through_small_buffers),
        TEST(a_silent_or_vanished_peer_is_an_error),
        TEST(a_shutdown_that_ran_out_of_time_is_finished_by_the_next),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
