/* Making a connection, and running its script. */
#include "tls/connection.h"

#include <arpa/inet.h>
#include <openssl/err.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/reader.h"
#include "crypto/der.h"
#include "os/clock.h"
#include "tls/collection.h"

/* What a server holds for clients that have proved nothing yet. */
enum {
    BYTES_FOR_EACH_CLIENT = 256 << 10,
    BYTES_TO_BORROW = 128 << 20,
};

const char *assay_tls_peer_name(const assay_tls *tls)
{
    return tls->config->is_server ? "client" : "server";
}

/* With no CA, a certificate only names the key that the evidence must vouch for. */
static int any_certificate(int verified, X509_STORE_CTX *context)
{
    (void)verified, (void)context;
    return 1;
}

static bool checks_chain(const assay_tls_config *config)
{
    return config->has_ca || config->public_roots != NULL;
}

static void ask_for_certificate(assay_tls *tls)
{
    if (checks_chain(tls->config))
        SSL_set_verify(tls->ssl, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    else if (tls->config->is_server && tls->config->verifier != NULL)
        SSL_set_verify(tls->ssl, SSL_VERIFY_PEER, any_certificate);
}

static bool name_server(assay_tls *tls, const char *host, assay_error *error)
{
    bool checks_name = checks_chain(tls->config) && !tls->config->protocol->issues_leaves;
    if (host == NULL || host[0] == '\0')
        return !checks_name ||
               assay_fail(error, ASSAY_ERR_USAGE, "a client with a CA needs the server's name");

    char *name = assay_adopt(&tls->arena, strdup(host), free);
    if (name == NULL)
        return assay_no_memory(error);
    tls->host = name;
    struct in6_addr address;
    bool numeric = inet_pton(AF_INET, name, &address) == 1 || strchr(name, ':') != NULL;
    /* The name also goes into an HTTP header. */
    bool named = strpbrk(name, " \t\r\n") == NULL &&
                 (numeric || SSL_set_tlsext_host_name(tls->ssl, name) == 1) &&
                 (!checks_name || SSL_set1_host(tls->ssl, name) == 1);
    return named || assay_fail(error, ASSAY_ERR_USAGE, "'%s' is not a host name", host);
}

static bool start(assay_tls *tls, const char *host, assay_error *error)
{
    const assay_tls_config *config = tls->config;
    tls->stage = config->is_server ? config->protocol->server : config->protocol->client;
    tls->state = assay_alloc(&tls->arena, 1, config->protocol->state_size);
    tls->ssl = SSL_new(config->context);
    BIO *bio = tls->ssl == NULL || tls->state == NULL ? NULL : assay_tls_socket_bio(tls);
    if (bio == NULL)
        return assay_no_memory(error);
    SSL_set_bio(tls->ssl, bio, bio);
    if (SSL_set_app_data(tls->ssl, tls) != 1 ||
        (config->public_roots != NULL && !config->has_ca &&
         SSL_set1_verify_cert_store(tls->ssl, config->public_roots) != 1))
        return assay_no_memory(error);

    ask_for_certificate(tls);
    if (config->identity.key != NULL && !assay_tls_identity_use(&config->identity, tls->ssl, error))
        return false;
    if (config->is_server) {
        SSL_set_accept_state(tls->ssl);
        return true;
    }
    SSL_set_connect_state(tls->ssl);
    return name_server(tls, host, error);
}

assay_tls *assay_tls_new(assay_tls_config *config, int fd, const char *host, assay_error *error)
{
    assay_tls *tls = calloc(1, sizeof(*tls));
    if (tls == NULL) {
        (void)assay_no_memory(error);
        return NULL;
    }
    tls->arena.secret = true;
    tls->config = config;
    tls->fd = tls->place.fd = fd;
    tls->started_ms = assay_uptime_ms();
    tls->age_limit_ms = INT64_MAX;
    if (start(tls, host, error))
        return tls;
    assay_tls_free(tls);
    return NULL;
}

void assay_tls_limit_age(assay_tls *tls, int64_t ms)
{
    tls->age_limit_ms = ms < 0 ? 0 : ms;
}

void assay_tls_set_wake(assay_tls *tls, void (*wake)(void *context), void *context)
{
    tls->place.wake = wake;
    tls->place.context = context;
}

bool assay_tls_line_up(assay_tls *tls)
{
    tls->is_lined_up = true;
    return !tls->arena.failed;
}

bool assay_tls_await_turn(assay_tls *tls)
{
    return assay_tls_queue_wait(&tls->config->queue, &tls->place, &tls->error);
}

static void leave_queue(assay_tls *tls)
{
    if (tls->is_lined_up)
        assay_tls_queue_leave(&tls->config->queue, &tls->place);
    tls->is_lined_up = false;
}

static bool make_room_for(assay_tls *tls, size_t count)
{
    tls->received += count;
    if (!tls->config->is_server || tls->received <= BYTES_FOR_EACH_CLIENT)
        return true;
    tls->borrowed += count;
    return atomic_fetch_add(&tls->config->borrowed, count) + count <= BYTES_TO_BORROW ||
           assay_fail(&tls->error, ASSAY_ERR_IO,
                      "clients are sending too much evidence at once; try again");
}

static void give_back_room(assay_tls *tls)
{
    if (tls->borrowed > 0)
        atomic_fetch_sub(&tls->config->borrowed, tls->borrowed);
    tls->borrowed = 0;
}

void assay_tls_free(assay_tls *tls)
{
    if (tls == NULL)
        return;
    assay_tls_unwatch_peer(tls);
    leave_queue(tls);
    assay_tls_release_collection(&tls->place);
    give_back_room(tls);
    SSL_free(tls->ssl);
    if (tls->owns_fd)
        close(tls->fd);
    assay_tls_release_recalled(tls);
    if (tls->attestation == NULL)
        assay_result_free(tls->result);
    assay_tls_release_attestation(tls->attestation);
    assay_writer_discard(&tls->input);
    assay_writer_discard(&tls->output);
    assay_arena_release(&tls->arena);
    free(tls);
}

assay_tls_progress assay_tls_ssl_progress(const assay_tls *tls, int status, assay_error *error)
{
    int cause = SSL_get_error(tls->ssl, status);
    if (cause == SSL_ERROR_WANT_READ)
        return ASSAY_TLS_WANT_READ;
    if (cause == SSL_ERROR_WANT_WRITE)
        return ASSAY_TLS_WANT_WRITE;

    const char *peer = assay_tls_peer_name(tls);
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    long chain = SSL_get_verify_result(tls->ssl);
    if (checks_chain(tls->config) && chain != X509_V_OK)
        assay_error_set(error, ASSAY_ERR_REFUSED, "the %s's certificate fails the CA check: %s",
                        peer, X509_verify_cert_error_string(chain));
    else if (cause == SSL_ERROR_SSL && reason != NULL)
        assay_error_set(error, ASSAY_ERR_IO, "TLS 1.3 with the %s failed: %s", peer, reason);
    else
        assay_error_set(error, ASSAY_ERR_IO, "the %s closed the connection", peer);
    ERR_clear_error();
    return ASSAY_TLS_FAILED;
}

static bool derive(void *ssl, const char *label, struct assay_bytes context, uint8_t *out,
                   size_t size)
{
    return SSL_export_keying_material(ssl, out, size, label, strlen(label), context.data,
                                      context.size, 1) == 1;
}

static enum assay_hash suite_hash(const SSL *ssl)
{
    switch (SSL_CIPHER_get_id(SSL_get_current_cipher(ssl))) {
    case TLS1_3_CK_AES_128_GCM_SHA256:
    case TLS1_3_CK_CHACHA20_POLY1305_SHA256:
        return ASSAY_SHA256;
    case TLS1_3_CK_AES_256_GCM_SHA384:
        return ASSAY_SHA384;
    default:
        return ASSAY_NO_HASH;
    }
}

static bool read_peer_certificate(assay_tls *tls)
{
    X509 *x509 = SSL_get0_peer_certificate(tls->ssl);
    if (x509 == NULL)
        return tls->config->is_server || assay_tls_refuse(tls, "the server has no certificate");
    uint8_t *der = NULL;
    int size = i2d_X509(x509, &der);
    if (size <= 0)
        return assay_no_memory(&tls->error);
    struct assay_bytes copy = assay_der_keep(&tls->arena, der, size);
    /* Parsing a key costs a third of a handshake, and a peer comes back with the same one. */
    tls->arena.cache = tls->config->verifier != NULL ? tls->config->verifier->arena.cache : NULL;
    tls->peer = assay_cert_parse(&tls->arena, copy, &tls->error);
    tls->arena.cache = NULL;
    assay_tls_watch_peer(tls);
    return tls->peer != NULL ||
           assay_fail_in(&tls->error, "the %s's certificate", assay_tls_peer_name(tls));
}

/* The context is lent to callers, so what it should have enforced is checked again. */
static bool accept_handshake(assay_tls *tls)
{
    tls->exporter = (struct assay_exporter){suite_hash(tls->ssl), derive, tls->ssl};
    if (SSL_version(tls->ssl) != TLS1_3_VERSION || SSL_session_reused(tls->ssl))
        return assay_tls_refuse(tls, "attested TLS needs a full TLS 1.3 handshake");
    if (tls->exporter.hash == ASSAY_NO_HASH)
        return assay_tls_refuse(tls, "attested TLS does not use the cipher suite %s",
                                SSL_get_cipher_name(tls->ssl));
    return read_peer_certificate(tls);
}

static assay_tls_progress shake_hands(assay_tls *tls)
{
    ERR_clear_error();
    int status = SSL_do_handshake(tls->ssl);
    if (status == 1)
        return accept_handshake(tls) ? ASSAY_TLS_DONE : ASSAY_TLS_FAILED;
    if (tls->stage->handshake == ASSAY_TLS_UNTIL_HELLO &&
        SSL_get_error(tls->ssl, status) == SSL_ERROR_WANT_CLIENT_HELLO_CB)
        return ASSAY_TLS_DONE;
    return assay_tls_ssl_progress(tls, status, &tls->error);
}

static assay_tls_progress send_output(assay_tls *tls, assay_error *error)
{
    if (tls->output.failed) {
        assay_error_set(error, ASSAY_ERR_INTERNAL, "cannot make a message for the peer");
        return ASSAY_TLS_FAILED;
    }
    while (tls->sent < tls->output.size + tls->shared_output.size) {
        struct assay_bytes left =
            tls->sent < tls->output.size
                ? assay_slice_from(assay_written(&tls->output), tls->sent)
                : assay_slice_from(tls->shared_output, tls->sent - tls->output.size);
        size_t count = 0;
        ERR_clear_error();
        if (!SSL_write_ex(tls->ssl, left.data, left.size, &count))
            return assay_tls_ssl_progress(tls, 0, error);
        tls->sent += count;
    }
    assay_writer_discard(&tls->output);
    if (tls->shared_output.data != NULL)
        assay_tls_release_collection(&tls->place);
    tls->shared_output = ASSAY_NO_BYTES;
    tls->sent = 0;
    return ASSAY_TLS_DONE;
}

static assay_tls_progress lack_message(assay_tls *tls)
{
    if (tls->error.code != ASSAY_ERR_MEMORY)
        tls->error.code = ASSAY_ERR_REFUSED;
    if (tls->stage->if_missing != NULL)
        assay_error_prefix(&tls->error, "%s", tls->stage->if_missing);
    else
        assay_error_prefix(&tls->error, "the %s did not complete the %s exchange",
                           assay_tls_peer_name(tls), tls->config->protocol->name);
    return ASSAY_TLS_FAILED;
}

/* Takes no byte beyond the message, and no memory for bytes that have not arrived. */
static assay_tls_progress receive_message(assay_tls *tls)
{
    for (;;) {
        struct assay_bytes received =
            tls->input.size == 0 ? ASSAY_LITERAL("") : assay_written(&tls->input);
        size_t missing = 0;
        if (!tls->stage->receive(tls, received, &missing, &tls->error))
            return lack_message(tls);
        if (missing == 0 || tls->input.failed)
            break;

        uint8_t chunk[SSL3_RT_MAX_PLAIN_LENGTH];
        size_t count = 0;
        ERR_clear_error();
        if (!SSL_read_ex(tls->ssl, chunk, missing < sizeof(chunk) ? missing : sizeof(chunk),
                         &count)) {
            assay_tls_progress progress = assay_tls_ssl_progress(tls, 0, &tls->error);
            return progress == ASSAY_TLS_FAILED ? lack_message(tls) : progress;
        }
        if (!make_room_for(tls, count))
            return ASSAY_TLS_FAILED;
        assay_write(&tls->input, assay_bytes(chunk, count));
    }
    tls->message = assay_writer_keep(&tls->input, &tls->arena);
    return tls->message.data != NULL || assay_no_memory(&tls->error) ? ASSAY_TLS_DONE
                                                                     : ASSAY_TLS_FAILED;
}

bool assay_tls_length_framing(struct assay_bytes received, size_t header_size, size_t largest,
                              size_t *missing, assay_error *error)
{
    struct assay_bytes field = assay_slice(received, header_size - 4, 4);
    uint32_t length = 0;
    if (assay_read_u32be(&field, &length) && length > largest)
        return assay_malformed(error, "it announces a frame of %u bytes, and the limit is %zu",
                               length, largest);
    *missing = header_size + length - received.size;
    return true;
}

static void run_stage(assay_tls *tls)
{
    bool succeeded = tls->stage->run == NULL || tls->stage->run(tls);
    if (tls->arena.failed)
        succeeded = assay_no_memory(&tls->error);
    if (tls->stage->slow)
        leave_queue(tls);
    tls->failed = !succeeded;
    tls->stage_ready = false;
    if (succeeded)
        tls->stage++;
}

static assay_tls_progress prepare_stage(assay_tls *tls)
{
    while (tls->stage->when != NULL && !tls->stage->when(tls))
        tls->stage++;
    if (tls->stage->handshake != ASSAY_TLS_NO_HANDSHAKE)
        return shake_hands(tls);
    return tls->stage->receive != NULL ? receive_message(tls) : ASSAY_TLS_DONE;
}

/* ASSAY_TLS_DONE if the slow part has been done by another, or is not to be done. */
static assay_tls_progress need_of_slow_stage(assay_tls *tls)
{
    if (!tls->is_lined_up || tls->place.wake == NULL)
        return ASSAY_TLS_WANT_WORK;
    enum assay_tls_standing standing = assay_tls_queue_poll(&tls->config->queue, &tls->place);
    if (standing == ASSAY_TLS_WAITING)
        return ASSAY_TLS_WANT_WAKE;
    return standing == ASSAY_TLS_HAS_TURN ? ASSAY_TLS_WANT_WORK : ASSAY_TLS_DONE;
}

static assay_tls_progress run_script(assay_tls *tls)
{
    while (!tls->failed) {
        if (!tls->stage_ready) {
            assay_tls_progress progress = send_output(tls, &tls->error);
            if (progress == ASSAY_TLS_DONE)
                progress = prepare_stage(tls);
            if (progress != ASSAY_TLS_DONE)
                return progress;
            tls->stage_ready = true;
        }
        if (tls->stage->last)
            return assay_tls_is_open(tls, &tls->error) ? ASSAY_TLS_DONE : ASSAY_TLS_FAILED;
        assay_tls_progress need = tls->stage->slow ? need_of_slow_stage(tls) : ASSAY_TLS_DONE;
        if (need != ASSAY_TLS_DONE)
            return need;
        run_stage(tls);
    }
    /* A stage that failed may have left the peer a reason. It is not worth waiting for. */
    if (tls->ssl != NULL)
        (void)send_output(tls, NULL);
    return ASSAY_TLS_FAILED;
}

assay_tls_progress assay_tls_advance(assay_tls *tls, assay_error *error)
{
    assay_tls_progress progress = run_script(tls);
    if (progress == ASSAY_TLS_DONE || progress == ASSAY_TLS_FAILED)
        give_back_room(tls);
    if (progress == ASSAY_TLS_FAILED) {
        tls->failed = true;
        if (error != NULL)
            *error = tls->error;
    }
    return progress;
}

void assay_tls_work(assay_tls *tls)
{
    if (!tls->failed && tls->stage_ready && tls->stage->slow)
        run_stage(tls);
}

bool assay_tls_is_open(const assay_tls *tls, assay_error *error)
{
    /* Does not rely on every script having a stage that verifies. */
    bool passed = tls->config->verifier == NULL || tls->peer_passed;
    if (tls->failed || !tls->stage->last || !tls->stage_ready || !passed)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "no data can move: the connection has failed or is not yet attested");
    return tls->ssl != NULL || assay_fail(error, ASSAY_ERR_USAGE, "the connection is detached");
}

SSL *assay_tls_detach(assay_tls *tls)
{
    if (!assay_tls_is_open(tls, NULL))
        return NULL;
    BIO *bio = BIO_new_socket(tls->fd, tls->owns_fd ? BIO_CLOSE : BIO_NOCLOSE);
    if (bio == NULL)
        return NULL;
    SSL *ssl = tls->ssl;
    SSL_set_bio(ssl, bio, bio);
    SSL_set_app_data(ssl, NULL);
    SSL_set_mode(ssl, SSL_MODE_AUTO_RETRY);
    tls->ssl = NULL;
    tls->owns_fd = false;
    return ssl;
}
