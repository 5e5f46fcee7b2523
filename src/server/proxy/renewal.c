#include "server/proxy/renewal.h"

#include <stdlib.h>

#include "os/clock.h"
#include "server/proxy/attempt.h"

/* A load balancer may lead elsewhere many times. Meeting a server that is trusted costs little. */
enum {
    TRIES_FOR_EACH = 4
};

struct assay_renewal {
    struct assay_renewal *next;
    struct assay_shard *shard;
    struct assay_destination *to;
    struct assay_trust trust;
    struct assay_attempt *attempt;
    unsigned tries;
    unsigned failures; /* the tries that failed, or cost another server a collection */
    int64_t started_ms;
};

/* Under the ledger's lock. */
static struct assay_renewal **link_of(struct assay_trust_ledger *ledger,
                                      const struct assay_trust *trust)
{
    struct assay_renewal **link = &ledger->renewals;

    while (*link != NULL && !assay_trust_has_same_peer(&(*link)->trust, trust))
        link = &(*link)->next;
    return link;
}

static void conclude(struct assay_renewal *renewal, bool is_renewed)
{
    struct assay_proxy_shared *shared = renewal->shard->shared;

    pthread_mutex_lock(&shared->ledger.lock);
    *link_of(&shared->ledger, &renewal->trust) = renewal->next;
    pthread_mutex_unlock(&shared->ledger.lock);
    shared->counters[is_renewed ? ASSAY_PROXY_RENEWED : ASSAY_PROXY_NOT_RENEWED]++;
    free(renewal);
    assay_sessions_review(shared);
}

static void on_attempted(void *context, const struct assay_attempt_outcome *outcome);

static void try_again(struct assay_renewal *renewal)
{
    const struct assay_proxy_shared *shared = renewal->shard->shared;
    unsigned tries = shared->limits[ASSAY_PROXY_TRIES];

    if (!shared->stopping && renewal->failures < tries &&
        renewal->tries++ < tries * TRIES_FOR_EACH &&
        assay_uptime_ms() - renewal->started_ms < assay_limit_ms(shared, ASSAY_PROXY_TIMEOUT))
        renewal->attempt = assay_attempt_start((struct assay_attempt_plan){
            .shard = renewal->shard,
            .to = renewal->to,
            .is_attested = true,
            .seconds = shared->limits[ASSAY_PROXY_TIMEOUT],
            .youngest_ms = assay_limit_ms(shared, ASSAY_PROXY_MAX_AGE) / 2,
            .done = on_attempted,
            .context = renewal,
        });
    if (renewal->attempt == NULL)
        conclude(renewal, false);
}

static void on_attempted(void *context, const struct assay_attempt_outcome *outcome)
{
    struct assay_renewal *renewal = context;
    struct assay_proxy_shared *shared = renewal->shard->shared;
    struct assay_trust known = renewal->trust;
    struct assay_stream stream = outcome->stream;

    renewal->attempt = NULL;
    renewal->failures += outcome->failure != NULL || !assay_tls_is_continued(outcome->tls);
    assay_stream_hang_up(&stream);
    assay_trust_refresh(&shared->ledger, &known);
    if (known.generation == shared->generation && known.since_ms != renewal->trust.since_ms &&
        assay_uptime_ms() - known.since_ms < assay_limit_ms(shared, ASSAY_PROXY_MAX_AGE))
        conclude(renewal, !known.has_failed);
    else
        try_again(renewal);
}

void assay_renewal_start(struct assay_shard *shard, struct assay_destination *to,
                         const struct assay_trust *trust)
{
    struct assay_trust_ledger *ledger = &shard->shared->ledger;
    struct assay_renewal *renewal = NULL;

    pthread_mutex_lock(&ledger->lock);
    struct assay_renewal **link = link_of(ledger, trust);
    if (*link == NULL && (renewal = *link = malloc(sizeof(*renewal))) != NULL)
        *renewal = (struct assay_renewal){
            .shard = shard, .to = to, .trust = *trust, .started_ms = assay_uptime_ms()};
    pthread_mutex_unlock(&ledger->lock);
    if (renewal != NULL)
        try_again(renewal);
}

bool assay_renewal_is_under_way(struct assay_proxy_shared *shared, const struct assay_trust *trust)
{
    pthread_mutex_lock(&shared->ledger.lock);
    bool is_under_way = *link_of(&shared->ledger, trust) != NULL;
    pthread_mutex_unlock(&shared->ledger.lock);
    return is_under_way;
}

void assay_renewals_free(struct assay_proxy_shared *shared)
{
    while (shared->ledger.renewals != NULL) {
        struct assay_renewal *renewal = shared->ledger.renewals;
        shared->ledger.renewals = renewal->next;
        assay_attempt_abandon(renewal->attempt);
        free(renewal);
    }
}
