/* The blocking calls: the non-blocking core, and poll(2). */
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "os/address.h"
#include "os/clock.h"
#include "tls/connection.h"

struct deadline {
    int timeout_ms; /* negative for none */
    int64_t start_ms;
};

static struct deadline deadline_in(int timeout_ms)
{
    return (struct deadline){timeout_ms, assay_milliseconds()};
}

/* Sets errno, to ETIMEDOUT at the deadline even for a peer that keeps trickling bytes. */
static bool poll_until(int fd, short events, struct deadline deadline)
{
    for (;;) {
        int64_t left = deadline.start_ms + deadline.timeout_ms - assay_milliseconds();
        int ready = 0;
        if (deadline.timeout_ms < 0 || left > 0)
            ready = poll(&(struct pollfd){fd, events}, 1, deadline.timeout_ms < 0 ? -1 : (int)left);
        if (ready == 0)
            errno = ETIMEDOUT;
        if (ready > 0 || errno != EINTR)
            return ready > 0;
    }
}

static bool wait_for(const assay_tls *tls, assay_tls_progress progress, struct deadline deadline,
                     assay_error *error)
{
    if (progress == ASSAY_TLS_FAILED)
        return false;
    return poll_until(tls->fd, progress == ASSAY_TLS_WANT_READ ? POLLIN : POLLOUT, deadline) ||
           assay_fail_errno(error, "waiting %d ms for the %s", deadline.timeout_ms,
                            assay_tls_peer_name(tls));
}

bool assay_tls_handshake(assay_tls *tls, int timeout_ms, assay_error *error)
{
    struct deadline deadline = deadline_in(timeout_ms);
    for (;;) {
        assay_tls_progress progress = assay_tls_advance(tls, error);
        if (progress == ASSAY_TLS_DONE)
            return true;
        if (progress == ASSAY_TLS_WANT_WORK)
            assay_tls_work(tls);
        else if (!wait_for(tls, progress, deadline, error))
            return false;
    }
}

bool assay_tls_read(assay_tls *tls, void *data, size_t capacity, size_t *size, int timeout_ms,
                    assay_error *error)
{
    *size = 0;
    if (capacity == 0)
        return assay_fail(error, ASSAY_ERR_USAGE, "there is no room to read into");
    if (!assay_tls_is_open(tls, error))
        return false;
    struct deadline deadline = deadline_in(timeout_ms);
    do {
        ERR_clear_error();
        if (SSL_read_ex(tls->ssl, data, capacity, size) ||
            SSL_get_error(tls->ssl, 0) == SSL_ERROR_ZERO_RETURN)
            return true;
    } while (wait_for(tls, assay_tls_ssl_progress(tls, 0, error), deadline, error));
    return false;
}

bool assay_tls_write(assay_tls *tls, const void *data, size_t size, int timeout_ms,
                     assay_error *error)
{
    if (!assay_tls_is_open(tls, error))
        return false;
    struct deadline deadline = deadline_in(timeout_ms);
    for (size_t sent = 0, count = 0; sent < size;) {
        if (!assay_tls_still_passes(tls, error))
            return false;
        ERR_clear_error();
        errno = 0;
        if (SSL_write_ex(tls->ssl, (const uint8_t *)data + sent, size - sent, &count)) {
            sent += count;
            continue;
        }
        bool hung_up = errno == EPIPE || errno == ECONNRESET;
        if (!wait_for(tls, assay_tls_ssl_progress(tls, 0, &tls->error), deadline, &tls->error)) {
            /*
             * OpenSSL would finish the unfinished record with the next call's bytes. A peer that
             * has hung up gets no more of those, and its last words can still be read.
             */
            tls->failed = !hung_up;
            return assay_fail(error, tls->error.code, "%s", tls->error.message);
        }
    }
    return true;
}

bool assay_tls_shutdown(assay_tls *tls, int timeout_ms, assay_error *error)
{
    if (!assay_tls_is_open(tls, error))
        return false;
    /* A second SSL_shutdown would read, and so discard what the peer is still sending. */
    if (tls->shut_down)
        return true;
    struct deadline deadline = deadline_in(timeout_ms);
    int status = 0;
    do {
        ERR_clear_error();
        status = SSL_shutdown(tls->ssl);
    } while (status < 0 &&
             wait_for(tls, assay_tls_ssl_progress(tls, status, error), deadline, error));
    tls->shut_down = status >= 0;
    return tls->shut_down;
}

/* Unlike a listener, a client needs both a host and a port. */
static bool split_target(const char *address, struct assay_host_port *out)
{
    return assay_split_address(address, out, NULL) && out->host[0] != '\0' &&
           strpbrk(out->host, "/[]") == NULL && strtol(out->port, NULL, 10) > 0;
}

/* A connected socket, or -1 and errno. */
static int connect_to(const struct addrinfo *target, struct deadline deadline)
{
    int fd = socket(target->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    int problem = 0;
    if ((connect(fd, target->ai_addr, target->ai_addrlen) != 0 && errno != EINPROGRESS) ||
        !poll_until(fd, POLLOUT, deadline) ||
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &problem, &(socklen_t){sizeof(problem)}) != 0)
        problem = errno;
    if (problem != 0) {
        close(fd);
        errno = problem;
        return -1;
    }
    (void)setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return fd;
}

static int open_socket(const char *host, const char *port, int timeout_ms, assay_error *error)
{
    struct deadline deadline = deadline_in(timeout_ms);
    struct addrinfo *targets = NULL;
    int status = getaddrinfo(host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &targets);
    if (status != 0) {
        assay_error_set(error, ASSAY_ERR_IO, "cannot find %s: %s", host, gai_strerror(status));
        return -1;
    }
    int fd = -1;
    for (const struct addrinfo *target = targets; target != NULL && fd < 0;
         target = target->ai_next)
        fd = connect_to(target, deadline);
    if (fd < 0)
        assay_error_set_errno(error, "cannot connect to port %s of %s", port, host);
    freeaddrinfo(targets);
    return fd;
}

assay_tls *assay_tls_dial(assay_tls_config *config, const char *address, int timeout_ms,
                          assay_error *error)
{
    struct assay_host_port to;
    if (!split_target(address, &to)) {
        assay_error_set(error, ASSAY_ERR_USAGE, "'%s' is not HOST:PORT or [IPV6]:PORT", address);
        return NULL;
    }
    int fd = open_socket(to.host, to.port, timeout_ms, error);
    assay_tls *tls = fd < 0 ? NULL : assay_tls_new(config, fd, to.host, error);
    if (tls != NULL)
        tls->owns_fd = true;
    else if (fd >= 0)
        close(fd);
    return tls;
}
