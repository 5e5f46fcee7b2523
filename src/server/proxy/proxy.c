/* The public calls that make a proxy, start it, reload it and stop it. */
#include "server/proxy/proxy.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/error.h"
#include "os/clock.h"
#include "server/acceptor.h"
#include "server/proxy/renewal.h"
#include "tls/atls_messages.h"
#include "tls/connection.h"

enum {
    DRAIN_POLL_NS = 5000000,
    WAITING_CHALLENGES = 256,
};

assay_proxy *assay_proxy_new(assay_tls_config *config, const char *to, assay_error *error)
{
    assay_proxy *proxy = calloc(1, sizeof(*proxy));
    struct assay_setup *setup = calloc(1, sizeof(*setup));

    if (proxy == NULL || setup == NULL) {
        free(proxy);
        free(setup);
        (void)assay_no_memory(error);
        return NULL;
    }
    struct assay_proxy_shared *shared = &proxy->shared;
    shared->is_server = config->is_server;
    shared->limits[ASSAY_PROXY_CONNECTIONS] = 4096;
    shared->limits[ASSAY_PROXY_HANDSHAKES] = 1024;
    shared->limits[ASSAY_PROXY_TIMEOUT] = 30;
    shared->limits[ASSAY_PROXY_IDLE_TIMEOUT] = 900;
    /* Only the client can renew, so it must be the first to want to. */
    shared->limits[ASSAY_PROXY_MAX_AGE] = config->is_server ? 1200 : 600;
    shared->limits[ASSAY_PROXY_TRIES] = 8;
    pthread_mutex_init(&shared->lock, NULL);
    assay_trust_ledger_init(&shared->ledger);
    sem_init(&proxy->closed, 0, 0);
    for (size_t i = 0; i < ASSAY_COUNT(proxy->doors); i++)
        proxy->doors[i] = (struct assay_door){proxy, -1};
    setup->config = config;
    assay_setup_install(shared, setup);
    if (assay_proxy_add_server(proxy, to, error))
        return proxy;
    assay_proxy_free(proxy);
    return NULL;
}

static void on_connection(void *context, struct assay_loop *loop, int fd,
                          const struct sockaddr *peer)
{
    const struct assay_door *door = context;

    assay_session_accept(&door->proxy->shared.shards[assay_loop_index(loop)], fd, peer,
                         (enum assay_door_kind)(door - door->proxy->doors));
}

static bool open_doors(assay_proxy *proxy, assay_error *error)
{
    for (size_t i = 0; i < ASSAY_COUNT(proxy->doors); i++) {
        struct assay_door *door = &proxy->doors[i];
        if (door->fd < 0)
            continue;
        door->acceptor =
            assay_acceptor_new(proxy->shared.runtime, door->fd, on_connection, door, error);
        door->fd = -1;
        if (door->acceptor == NULL)
            return false;
    }
    return true;
}

static void close_door(struct assay_door *door)
{
    assay_socket_remove(&door->file);
    assay_acceptor_free(door->acceptor);
    door->acceptor = NULL;
    if (door->fd >= 0)
        close(door->fd);
    door->fd = -1;
}

static bool make_shards(struct assay_proxy_shared *shared, assay_error *error)
{
    unsigned count = assay_runtime_loop_count(shared->runtime);
    unsigned handshakes = shared->limits[ASSAY_PROXY_HANDSHAKES];

    shared->shards = calloc(count, sizeof(*shared->shards));
    if (shared->shards == NULL)
        return assay_no_memory(error);
    for (shared->shard_count = 0; shared->shard_count < count; shared->shard_count++) {
        struct assay_shard *shard = &shared->shards[shared->shard_count];
        shard->shared = shared;
        shard->loop = assay_runtime_loop(shared->runtime, shared->shard_count);
        shard->opening_share = handshakes > count ? handshakes / count : 1;
        TAILQ_INIT(&shard->all);
        TAILQ_INIT(&shard->opening);
    }
    return true;
}

static bool check_destinations(const struct assay_proxy_shared *shared, assay_error *error)
{
    if (!shared->is_server || shared->allows_plain_network)
        return true;
    for (unsigned i = 0; i < shared->destination_count; i++)
        if (!assay_check_local(shared->destinations[i]->name, error))
            return false;
    return true;
}

static bool check_pages(const assay_proxy *proxy, assay_error *error)
{
    const struct assay_proxy_shared *shared = &proxy->shared;
    const char *address = proxy->doors[ASSAY_DOOR_CHALLENGES].address;

    if (!shared->serves_pages)
        return true;
    if (address == NULL)
        return assay_fail(error, ASSAY_ERR_USAGE, "pages need an address for challenges");
    return shared->challenge_tls != NULL || shared->allows_plain_network ||
           assay_check_local(address, error) ||
           assay_fail_in(error, "pages need HTTPS, from --challenge-cert");
}

static bool share_max_age(const struct assay_proxy_shared *shared, assay_tls_config *config,
                          assay_error *error)
{
    return assay_tls_config_set_limit(config, "max-age", shared->limits[ASSAY_PROXY_MAX_AGE],
                                      error);
}

bool assay_proxy_start(assay_proxy *proxy, assay_error *error)
{
    struct assay_proxy_shared *shared = &proxy->shared;
    struct assay_runtime_settings settings = {.queue = shared->limits[ASSAY_PROXY_HANDSHAKES],
                                              .aside = WAITING_CHALLENGES};

    if (!assay_proxy_is_unstarted(proxy, error) || !check_destinations(shared, error) ||
        !check_pages(proxy, error))
        return false;
    if (proxy->doors[ASSAY_DOOR_TRAFFIC].fd < 0)
        return assay_fail(error, ASSAY_ERR_USAGE, "the proxy has no address to listen on");
    if (!share_max_age(shared, shared->setup->config, error))
        return false;
    shared->runtime = assay_runtime_new(settings, error);
    proxy->running = shared->runtime != NULL && make_shards(shared, error) &&
                     open_doors(proxy, error) &&
                     (proxy->doors[ASSAY_DOOR_ADMIN].address == NULL ||
                      assay_health_start(&proxy->health, shared->shards, error)) &&
                     assay_runtime_start(shared->runtime, error);
    return proxy->running;
}

static bool can_replace(const assay_tls_config *old, assay_tls_config *config, assay_error *error)
{
    if (config->is_server != old->is_server || config->protocol != old->protocol)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "a reload cannot change the role or the protocol");
    /* Peers renew their open connections by this end's instance and key, so both stay. */
    if (old->ticket_key.data != NULL &&
        (config->ticket_key = assay_atls_next_key(&config->arena, old->ticket_key)).data == NULL)
        return assay_no_memory(error);
    return !old->identity.is_generated || !config->identity.is_generated ||
           assay_tls_identity_copy(&config->arena, &old->identity, &config->identity, error);
}

bool assay_proxy_reload(assay_proxy *proxy, assay_tls_config *config,
                        void (*release)(void *context), void *context, assay_error *error)
{
    struct assay_proxy_shared *shared = &proxy->shared;
    struct assay_setup *setup = malloc(sizeof(*setup));

    if (setup == NULL ? assay_no_memory(error)
                      : can_replace(shared->setup->config, config, error) &&
                            share_max_age(shared, config, error)) {
        *setup = (struct assay_setup){.config = config, .release = release, .context = context};
        assay_setup_install(shared, setup);
        shared->counters[ASSAY_PROXY_RELOADS]++;
        assay_sessions_review(shared);
        return true;
    }
    free(setup);
    if (release != NULL)
        release(context);
    return false;
}

static void close_public_doors(struct assay_job *job)
{
    assay_proxy *proxy = (assay_proxy *)job;

    close_door(&proxy->doors[ASSAY_DOOR_TRAFFIC]);
    close_door(&proxy->doors[ASSAY_DOOR_CHALLENGES]);
    sem_post(&proxy->closed);
}

static void signal_arrival(struct assay_job *job)
{
    sem_post(&((assay_proxy *)job)->closed);
}

unsigned assay_proxy_drain(assay_proxy *proxy, unsigned seconds)
{
    struct assay_proxy_shared *shared = &proxy->shared;
    int64_t deadline = assay_uptime_ms() + (int64_t)seconds * 1000;

    if (!proxy->running)
        return 0;
    shared->draining = true;
    assay_sessions_review(shared);
    /* The first loop has the doors. Then each loop takes in what was accepted before they shut. */
    for (unsigned i = 0; i <= shared->shard_count; i++) {
        proxy->closing.done = i == 0 ? close_public_doors : signal_arrival;
        assay_post(shared->shards[i < shared->shard_count ? i : 0].loop, &proxy->closing);
        while (sem_wait(&proxy->closed) != 0 && errno == EINTR)
            continue;
    }
    while (shared->connections > 0 && assay_uptime_ms() < deadline)
        nanosleep(&(struct timespec){.tv_nsec = DRAIN_POLL_NS}, NULL);
    return shared->connections;
}

static void empty_shard(struct assay_shard *shard)
{
    for (struct assay_session *session = TAILQ_FIRST(&shard->all), *next; session != NULL;
         session = next) {
        next = TAILQ_NEXT(session, in_all);
        assay_session_reset(session);
    }
    free(shard->spare);
}

void assay_proxy_free(assay_proxy *proxy)
{
    if (proxy == NULL)
        return;
    struct assay_proxy_shared *shared = &proxy->shared;
    shared->stopping = true;
    if (shared->runtime != NULL)
        assay_runtime_stop(shared->runtime);
    for (size_t i = 0; i < ASSAY_COUNT(proxy->doors); i++)
        close_door(&proxy->doors[i]);
    for (unsigned i = 0; i < shared->shard_count; i++)
        empty_shard(&shared->shards[i]);
    assay_renewals_free(shared);
    assay_health_stop(&proxy->health);
    assay_runtime_free(shared->runtime);
    assay_setups_free(shared);
    SSL_CTX_free(shared->challenge_tls);
    free(shared->shards);
    sem_destroy(&proxy->closed);
    assay_trust_ledger_destroy(&shared->ledger);
    pthread_mutex_destroy(&shared->lock);
    assay_arena_release(&shared->arena);
    free(proxy);
}
