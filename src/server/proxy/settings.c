/* The public calls that set a proxy up. */
#include "base/error.h"
#include "server/proxy/log.h"
#include "server/proxy/pages.h"
#include "server/proxy/proxy.h"
#include "tls/connection.h"

enum {
    OWNER_ALONE = 0600
};

bool assay_proxy_is_unstarted(const assay_proxy *proxy, assay_error *error)
{
    return proxy->shared.runtime == NULL ||
           assay_fail(error, ASSAY_ERR_USAGE, "the proxy has started");
}

static bool is_unstarted_as(const assay_proxy *proxy, bool server, assay_error *error)
{
    return assay_proxy_is_unstarted(proxy, error) &&
           (proxy->shared.is_server == server ||
            assay_fail(error, ASSAY_ERR_USAGE, "this setting is for a %s proxy",
                       server ? "server" : "client"));
}

bool assay_proxy_add_server(assay_proxy *proxy, const char *to, assay_error *error)
{
    struct assay_proxy_shared *shared = &proxy->shared;

    if (!assay_proxy_is_unstarted(proxy, error))
        return false;
    if (shared->destination_count == ASSAY_MAX_DESTINATIONS)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "a proxy takes %d servers; put a load balancer in front of more",
                          ASSAY_MAX_DESTINATIONS);
    struct assay_destination *destination = assay_destination_new(&shared->arena, to, error);
    if (destination != NULL)
        shared->destinations[shared->destination_count++] = destination;
    return destination != NULL;
}

bool assay_proxy_set_limit(assay_proxy *proxy, assay_proxy_limit limit, unsigned value,
                           assay_error *error)
{
    if (!assay_proxy_is_unstarted(proxy, error))
        return false;
    if ((size_t)limit >= ASSAY_COUNT(proxy->shared.limits))
        return assay_fail(error, ASSAY_ERR_USAGE, "there is no such limit");
    if (value == 0)
        return assay_fail(error, ASSAY_ERR_USAGE, "it must be at least 1");
    proxy->shared.limits[limit] = value;
    return true;
}

void assay_proxy_insecure_allow_plain_network(assay_proxy *proxy)
{
    proxy->shared.allows_plain_network = proxy->shared.guard.allows_any_host = true;
}

bool assay_proxy_insecure_allow_host(assay_proxy *proxy, const char *host, assay_error *error)
{
    return is_unstarted_as(proxy, false, error) &&
           assay_guard_allow_host(&proxy->shared.guard, &proxy->shared.arena, host, error);
}

bool assay_proxy_insecure_allow_origin(assay_proxy *proxy, const char *origin, assay_error *error)
{
    return is_unstarted_as(proxy, false, error) &&
           assay_guard_allow_origin(&proxy->shared.guard, &proxy->shared.arena, origin, error);
}

void assay_proxy_rewrite_host(assay_proxy *proxy)
{
    proxy->shared.rewrites_host = !proxy->shared.is_server;
}

bool assay_proxy_keep_receipts(assay_proxy *proxy, const char *folder, assay_error *error)
{
    struct assay_proxy_shared *shared = &proxy->shared;

    if (!is_unstarted_as(proxy, false, error))
        return false;
    if (!assay_setup_speaks(shared->setup, "atls"))
        return assay_fail(error, ASSAY_ERR_USAGE, "only an atls server gives receipts");
    if (!assay_receipt_folder_prepare(folder, error))
        return false;
    shared->receipts = assay_format(&shared->arena, "%s", folder);
    return !shared->arena.failed || assay_no_memory(error);
}

void assay_proxy_on_log(assay_proxy *proxy, assay_proxy_log *log, void *context)
{
    proxy->shared.log = log;
    proxy->shared.log_context = context;
}

void assay_proxy_count_dropped_line(assay_proxy *proxy)
{
    proxy->shared.counters[ASSAY_PROXY_LINES_DROPPED]++;
}

void assay_proxy_log_json(assay_proxy *proxy)
{
    proxy->shared.logs_json = true;
}

void assay_proxy_say(assay_proxy *proxy, const char *event, const char *message)
{
    assay_log(&proxy->shared, (struct assay_log_entry){event, message});
}

static const char *bind_door(assay_proxy *proxy, enum assay_door_kind kind, const char *address,
                             assay_error *error)
{
    struct assay_door *door = &proxy->doors[kind];
    const char *path = assay_unix_path(address);
    char bound[ASSAY_ADDRESS_SIZE];

    if (!assay_proxy_is_unstarted(proxy, error))
        return NULL;
    if (door->address != NULL) {
        assay_error_set(error, ASSAY_ERR_USAGE, "the proxy already listens on %s", door->address);
        return NULL;
    }
    door->fd = path != NULL
                   ? assay_socket_listen(&door->file, path, OWNER_ALONE, ASSAY_OWN_GROUP, error)
                   : assay_listen(address, bound, error);
    if (door->fd >= 0)
        door->address = assay_format(&proxy->shared.arena, "%s", path != NULL ? address : bound);
    return door->address;
}

const char *assay_proxy_listen(assay_proxy *proxy, const char *address, assay_error *error)
{
    struct assay_proxy_shared *shared = &proxy->shared;

    if (!shared->is_server && !shared->allows_plain_network && !assay_check_local(address, error))
        return NULL;
    const char *bound = bind_door(proxy, ASSAY_DOOR_TRAFFIC, address, error);
    /* No page can reach a Unix socket, and its clients make a Host up. */
    shared->guard.allows_any_host |= bound != NULL && assay_unix_path(address) != NULL;
    return bound;
}

const char *assay_proxy_listen_for_admin(assay_proxy *proxy, const char *address,
                                         assay_error *error)
{
    return bind_door(proxy, ASSAY_DOOR_ADMIN, address, error);
}

const char *assay_proxy_listen_for_challenges(assay_proxy *proxy, const char *address,
                                              assay_error *error)
{
    assay_buffer trial = {0};
    bool can_answer = is_unstarted_as(proxy, true, error) &&
                      assay_tls_answer_challenge(proxy->shared.setup->config,
                                                 "000102030405060708090a0b0c0d0e0f", &trial, error);

    assay_buffer_free(&trial);
    return can_answer ? bind_door(proxy, ASSAY_DOOR_CHALLENGES, address, error) : NULL;
}

bool assay_proxy_serve_pages(assay_proxy *proxy, const char *origin, assay_error *error)
{
    struct assay_proxy_shared *shared = &proxy->shared;

    if (!is_unstarted_as(proxy, true, error) ||
        !assay_can_serve_pages(shared->setup->config, error) ||
        !assay_guard_allow_origin(&shared->guard, &shared->arena, origin, error))
        return false;
    shared->serves_pages = shared->guard.allows_any_host = true;
    return true;
}

bool assay_proxy_set_challenge_identity(assay_proxy *proxy, const void *chain, size_t chain_size,
                                        const void *key, size_t key_size, assay_error *error)
{
    struct assay_proxy_shared *shared = &proxy->shared;
    struct assay_arena arena = {.secret = true};
    struct assay_tls_identity identity;
    SSL_CTX *context = NULL;

    if (assay_tls_identity_read(&arena, assay_bytes(chain, chain_size), assay_bytes(key, key_size),
                                &identity, error))
        context = assay_tls_identity_serve(&identity, TLS1_3_VERSION, error);
    assay_arena_release(&arena);
    if (context == NULL)
        return false;
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY);
    pthread_mutex_lock(&shared->lock);
    SSL_CTX *old = shared->challenge_tls;
    shared->challenge_tls = context;
    pthread_mutex_unlock(&shared->lock);
    SSL_CTX_free(old);
    return true;
}
