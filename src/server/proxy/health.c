#include "server/proxy/health.h"

#include "base/error.h"
#include "os/clock.h"
#include "server/proxy/log.h"
#include "tls/connection.h"

/* Chosen so that a failure shows within five seconds. */
enum {
    TICK_US = 250000,
    BETWEEN_DIALS_MS = 1500,
    CONNECT_SECONDS = 3,
    BETWEEN_COLLECTIONS_MS = 2000,
    LEAST_PATIENCE_MS = 2500,
    PATIENCE_IN_COLLECTIONS = 3, /* a probe may wait for the one before it */
};

/* `failure` is NULL if all is well. Only a change is logged. */
static void report(struct assay_health *health, atomic_bool *is_well, bool *was_well,
                   const char *failure, const char *recovery)
{
    *is_well = failure == NULL;
    if (*was_well != (failure == NULL) && !health->shard->shared->stopping)
        assay_log(health->shard->shared,
                  (struct assay_log_entry){failure == NULL ? "healthy" : "unhealthy",
                                           failure == NULL ? recovery : failure});
    *was_well = failure == NULL;
}

static void report_hardware(struct assay_health *health, const char *failure)
{
    report(health, &health->shard->shared->has_hardware, &health->has_hardware, failure,
           "this machine gives evidence again");
}

static void report_server(struct assay_health *health, const char *failure)
{
    report(health, &health->shard->shared->reaches_server, &health->has_server, failure,
           "a server answers again");
}

static void on_dialled(void *context, const struct assay_attempt_outcome *outcome)
{
    struct assay_health *health = context;
    struct assay_stream stream = outcome->stream;

    assay_stream_hang_up(&stream);
    health->dialled_ms = assay_uptime_ms();
    if (outcome->trust != NULL)
        health->trust = *outcome->trust;
    if (outcome->failure != NULL)
        health->trust = (struct assay_trust){0};
    report_server(health, outcome->failure != NULL ? outcome->failure->message : NULL);
}

/* Only atls can attest again without troubling the server's hardware. */
static bool attests_cheaply(struct assay_proxy_shared *shared)
{
    struct assay_setup *setup = assay_setup_hold(shared);
    bool is_cheap = assay_setup_speaks(setup, "atls");

    assay_setup_drop(setup);
    return is_cheap;
}

static void probe_servers(struct assay_health *health, int64_t now)
{
    struct assay_proxy_shared *shared = health->shard->shared;
    int64_t youngest_ms = assay_limit_ms(shared, ASSAY_PROXY_MAX_AGE) * 8 / 10;

    if (health->dial.attempt != NULL || now - health->dialled_ms < BETWEEN_DIALS_MS)
        return;
    bool needs_evidence = !shared->is_server && (health->trust.generation != shared->generation ||
                                                 now - health->trust.since_ms >= youngest_ms);
    struct assay_attempt_plan plan = {
        .shard = health->shard,
        .is_attested = needs_evidence || (!shared->is_server && attests_cheaply(shared)),
        .is_probe = true,
        .seconds = needs_evidence ? shared->limits[ASSAY_PROXY_TIMEOUT] : CONNECT_SECONDS,
        .youngest_ms = needs_evidence ? youngest_ms : youngest_ms + BETWEEN_DIALS_MS,
        .done = on_dialled,
        .context = health,
    };
    if (!assay_dial_start(&health->dial, plan))
        report_server(health, "out of memory");
}

static void collect(struct assay_job *job)
{
    struct assay_health *health = (struct assay_health *)job;

    health->has_collected = assay_tls_config_try_evidence(health->setup->config, &health->error);
}

static void on_collected(struct assay_job *job)
{
    struct assay_health *health = (struct assay_health *)job;
    int64_t now = assay_uptime_ms();

    assay_setup_drop(health->setup);
    health->setup = NULL;
    if (health->has_collected && (health->usual_ms < 0 || health->has_hardware ||
                                  now - health->collection_ms < 2 * health->usual_ms))
        health->usual_ms = now - health->collection_ms;
    health->collection_ms = now;
    if (!job->cancelled)
        report_hardware(health, health->has_collected ? NULL : health->error.message);
}

static void probe_hardware(struct assay_health *health, int64_t now)
{
    int64_t passed_ms = now - health->collection_ms;

    if (health->setup != NULL) {
        if (health->usual_ms >= 0 && passed_ms > LEAST_PATIENCE_MS &&
            passed_ms > PATIENCE_IN_COLLECTIONS * health->usual_ms)
            report_hardware(health, "the hardware does not answer");
        return;
    }
    if (passed_ms < BETWEEN_COLLECTIONS_MS)
        return;
    health->collection_ms = now;
    health->setup = assay_setup_hold(health->shard->shared);
    health->collection = (struct assay_job){.work = collect, .done = on_collected};
    if (health->setup->config->attester != NULL &&
        assay_submit(health->shard->loop, &health->collection))
        return;
    assay_setup_drop(health->setup);
    health->setup = NULL;
}

static void on_tick(evutil_socket_t fd, short events, void *context)
{
    struct assay_health *health = context;
    int64_t now = assay_uptime_ms();

    (void)fd, (void)events;
    if (health->shard->shared->draining)
        return;
    probe_servers(health, now);
    probe_hardware(health, now);
}

bool assay_health_start(struct assay_health *health, struct assay_shard *shard, assay_error *error)
{
    int64_t now = assay_uptime_ms();

    *health = (struct assay_health){
        .shard = shard,
        .tick = event_new(assay_loop_base(shard->loop), -1, EV_PERSIST, on_tick, health),
        .dialled_ms = now - BETWEEN_DIALS_MS,
        .has_server = true,
        .has_hardware = true,
        .collection_ms = now - BETWEEN_COLLECTIONS_MS,
        .usual_ms = -1,
    };
    shard->shared->has_hardware = true;
    if (health->tick == NULL || event_add(health->tick, &(struct timeval){0, TICK_US}) != 0)
        return assay_no_memory(error);
    event_active(health->tick, EV_TIMEOUT, 0);
    return true;
}

void assay_health_stop(struct assay_health *health)
{
    if (health->tick != NULL)
        event_free(health->tick);
    assay_dial_abandon(&health->dial);
}
