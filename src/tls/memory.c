#include "tls/memory.h"

#include <stdlib.h>

#include "base/reader.h"
#include "os/clock.h"
#include "tls/connection.h"

/* Forgetting a peer only means that it gives evidence again. */
enum {
    MAX_PEERS = 1024,
    MAX_BYTES = 64 << 20,
};

void assay_tls_memory_init(struct assay_tls_memory *memory)
{
    *memory = (struct assay_tls_memory){0};
    pthread_mutex_init(&memory->lock, NULL);
    TAILQ_INIT(&memory->newest_first);
}

void assay_tls_release_attestation(struct assay_tls_attestation *attestation)
{
    if (attestation == NULL || atomic_fetch_sub(&attestation->holders, 1) > 1)
        return;
    assay_result_free(attestation->result);
    assay_arena_release(&attestation->arena);
    free(attestation);
}

static size_t size_of(const struct assay_tls_attestation *attestation)
{
    return attestation->arena.size + attestation->result->arena.size;
}

static void drop(struct assay_tls_memory *memory, struct assay_tls_attestation *attestation)
{
    TAILQ_REMOVE(&memory->newest_first, attestation, link);
    memory->count--;
    memory->size -= size_of(attestation);
    assay_tls_release_attestation(attestation);
}

static struct assay_tls_attestation *oldest(const struct assay_tls_memory *memory)
{
    // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it cannot follow TAILQ_REMOVE
    return TAILQ_LAST(&memory->newest_first, assay_tls_attestations);
}

void assay_tls_memory_destroy(struct assay_tls_memory *memory)
{
    while (memory->count > 0)
        drop(memory, oldest(memory));
    pthread_mutex_destroy(&memory->lock);
}

static bool is_of_peer(const struct assay_tls_attestation *attestation, const assay_tls *tls)
{
    return tls->peer != NULL && assay_equal(attestation->key_id, ASSAY_ARRAY(tls->peer->key->id));
}

/* With an absent instance, all of the peer's. */
static void drop_peer(struct assay_tls_memory *memory, const assay_tls *tls,
                      struct assay_bytes instance)
{
    struct assay_tls_attestation *next = TAILQ_FIRST(&memory->newest_first);

    while (next != NULL) {
        struct assay_tls_attestation *known = next;
        next = TAILQ_NEXT(known, link);
        if (is_of_peer(known, tls) &&
            (instance.data == NULL || assay_equal(known->instance, instance)))
            drop(memory, known);
    }
}

void assay_tls_watch_peer(assay_tls *tls)
{
    struct assay_tls_memory *memory = &tls->config->memory;

    if (tls->peer == NULL || tls->watch.key_id.data != NULL)
        return;
    tls->watch.key_id = ASSAY_ARRAY(tls->peer->key->id);
    pthread_mutex_lock(&memory->lock);
    LIST_INSERT_HEAD(&memory->watches, &tls->watch, link);
    pthread_mutex_unlock(&memory->lock);
}

void assay_tls_unwatch_peer(assay_tls *tls)
{
    struct assay_tls_memory *memory = &tls->config->memory;

    if (tls->watch.key_id.data == NULL)
        return;
    pthread_mutex_lock(&memory->lock);
    LIST_REMOVE(&tls->watch, link);
    pthread_mutex_unlock(&memory->lock);
    assay_writer_discard(&tls->watch.heard);
}

static bool has_heard_of(const struct assay_tls_watch *watch, struct assay_bytes instance)
{
    struct assay_bytes heard = assay_written(&watch->heard), one;

    if (instance.size == 0 || watch->heard.failed)
        return watch->has_heard;
    while (assay_read_slice(&heard, instance.size, &one))
        if (assay_equal(one, instance))
            return true;
    return false;
}

void assay_tls_narrow_watch(assay_tls *tls)
{
    struct assay_tls_memory *memory = &tls->config->memory;
    struct assay_tls_watch *watch = &tls->watch;

    pthread_mutex_lock(&memory->lock);
    watch->has_passed = true;
    watch->instance = tls->claim.instance;
    if (has_heard_of(watch, watch->instance))
        watch->has_failure = true;
    pthread_mutex_unlock(&memory->lock);
}

static void tell(struct assay_tls_watch *watch, const assay_tls *failed, assay_verdict verdict)
{
    struct assay_bytes instance = failed->claim.instance;

    if (watch->has_failure || !assay_equal(watch->key_id, failed->watch.key_id) ||
        (watch->instance.size > 0 && !assay_equal(watch->instance, instance)))
        return;
    watch->verdict = verdict;
    watch->failure = failed->error;
    if (watch->has_passed) {
        watch->has_failure = true;
        return;
    }
    watch->has_heard = true;
    if (instance.size > 0)
        assay_write(&watch->heard, instance);
}

void assay_tls_spread_failure(assay_tls *tls, assay_verdict verdict)
{
    struct assay_tls_memory *memory = &tls->config->memory;
    struct assay_tls_watch *watch;

    pthread_mutex_lock(&memory->lock);
    drop_peer(memory, tls, ASSAY_NO_BYTES);
    LIST_FOREACH (watch, &memory->watches, link)
        tell(watch, tls, verdict);
    pthread_mutex_unlock(&memory->lock);
}

static void keep(assay_tls *tls, struct assay_tls_attestation *attestation)
{
    struct assay_tls_memory *memory = &tls->config->memory;
    int64_t expired = assay_uptime_ms() - tls->config->max_age_ms;

    atomic_fetch_add(&attestation->holders, 1);
    drop_peer(memory, tls, attestation->instance);
    TAILQ_INSERT_HEAD(&memory->newest_first, attestation, link);
    memory->count++;
    memory->size += size_of(attestation);
    while (memory->count > MAX_PEERS || memory->size > MAX_BYTES ||
           (memory->count > 0 && oldest(memory)->since_ms <= expired))
        drop(memory, oldest(memory));
}

bool assay_tls_remember(assay_tls *tls, struct assay_bytes ticket, struct assay_bytes secret)
{
    if (!tls->peer_passed)
        return assay_fail(&tls->error, ASSAY_ERR_INTERNAL, "the peer has not passed");
    struct assay_tls_attestation *attestation = calloc(1, sizeof(*attestation));
    if (attestation == NULL)
        return assay_no_memory(&tls->error);

    struct assay_arena *arena = &attestation->arena;
    arena->secret = true;
    attestation->holders = 1;
    attestation->since_ms = tls->started_ms;
    attestation->result = tls->result;
    attestation->key_id = assay_copy(arena, ASSAY_ARRAY(tls->peer->key->id));
    attestation->evidence = assay_copy(arena, tls->claim.evidence);
    attestation->nonce = assay_copy(arena, tls->claim.nonce);
    attestation->instance = assay_copy(arena, tls->claim.instance);
    attestation->ticket = assay_copy(arena, ticket);
    attestation->secret = assay_copy(arena, secret);
    tls->attestation = attestation;
    if (arena->failed)
        return assay_no_memory(&tls->error);
    pthread_mutex_lock(&tls->config->memory.lock);
    if (!tls->watch.has_failure)
        keep(tls, attestation);
    pthread_mutex_unlock(&tls->config->memory.lock);
    return true;
}

void assay_tls_forget(assay_tls *tls)
{
    struct assay_tls_memory *memory = &tls->config->memory;

    pthread_mutex_lock(&memory->lock);
    drop_peer(memory, tls, ASSAY_NO_BYTES);
    pthread_mutex_unlock(&memory->lock);
}

void assay_tls_recall(assay_tls *tls)
{
    struct assay_tls_memory *memory = &tls->config->memory;
    struct assay_tls_recalled *out = &tls->recalled;
    struct assay_tls_attestation *known;
    /* The last tenth is left for the peer's answer to arrive in. */
    int64_t usable = tls->config->max_age_ms - tls->config->max_age_ms / 10;
    int64_t too_old = assay_uptime_ms() - (tls->age_limit_ms < usable ? tls->age_limit_ms : usable);

    pthread_mutex_lock(&memory->lock);
    TAILQ_FOREACH (known, &memory->newest_first, link) {
        if (out->count < ASSAY_TLS_MAX_RECALLED && known->since_ms > too_old &&
            is_of_peer(known, tls)) {
            atomic_fetch_add(&known->holders, 1);
            out->items[out->count++] = known;
        }
    }
    pthread_mutex_unlock(&memory->lock);
}

void assay_tls_release_recalled(assay_tls *tls)
{
    while (tls->recalled.count > 0)
        assay_tls_release_attestation(tls->recalled.items[--tls->recalled.count]);
}
