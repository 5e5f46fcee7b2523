#include "server/proxy/attempt_state.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "os/clock.h"
#include "server/proxy/log.h"
#include "tls/repeat.h"

static void free_if_unused(struct assay_attempt *attempt)
{
    if (attempt->working)
        return;
    assay_tls_free(attempt->tls);
    attempt->tls = NULL;
    assay_stream_close(&attempt->stream);
    if (attempt->wake.is_posted)
        return;
    assay_setup_drop(attempt->setup);
    if (attempt->addresses != NULL)
        freeaddrinfo(attempt->addresses);
    free(attempt);
}

void assay_attempt_abandon(struct assay_attempt *attempt)
{
    if (attempt == NULL)
        return;
    attempt->abandoned = true;
    /* The socket stays open for as long as `tls` knows its number. */
    if (attempt->working && attempt->stream.fd >= 0)
        (void)shutdown(attempt->stream.fd, SHUT_RDWR);
    if (attempt->start != NULL)
        event_free(attempt->start);
    if (attempt->deadline != NULL)
        event_free(attempt->deadline);
    free_if_unused(attempt);
}

static void conclude(struct assay_attempt *attempt, const struct assay_attempt_outcome *outcome)
{
    attempt->plan.done(attempt->plan.context, outcome);
    assay_attempt_abandon(attempt);
}

static struct assay_log_entry entry_of(const struct assay_attempt *attempt, const char *event,
                                       const char *message)
{
    const struct assay_attempt_plan *plan = &attempt->plan;

    return (struct assay_log_entry){event, message, plan->peer,
                                    plan->to != NULL ? plan->to->name : NULL};
}

static void fail_silently(struct assay_attempt *attempt)
{
    conclude(attempt,
             &(struct assay_attempt_outcome){&attempt->error, ASSAY_NO_STREAM, attempt->plan.to});
}

void assay_attempt_fail(struct assay_attempt *attempt)
{
    struct assay_shard *shard = attempt->plan.shard;
    bool is_refusal = attempt->error.code == ASSAY_ERR_REFUSED;

    if (!attempt->plan.is_probe && !shard->shared->stopping) {
        shard->shared->counters[is_refusal ? ASSAY_PROXY_REFUSED : ASSAY_PROXY_FAILED]++;
        assay_shard_log(
            shard, entry_of(attempt, is_refusal ? "refused" : "failed", attempt->error.message));
    }
    fail_silently(attempt);
}

static void fail_for_memory(struct assay_attempt *attempt)
{
    (void)assay_no_memory(&attempt->error);
    assay_attempt_fail(attempt);
}

static void on_ready(evutil_socket_t fd, short events, void *context)
{
    struct assay_attempt *attempt = context;

    (void)fd, (void)events;
    attempt->next(attempt);
}

static bool watch(struct assay_attempt *attempt, short events)
{
    return assay_stream_watch(&attempt->stream, assay_loop_base(attempt->plan.shard->loop), events,
                              on_ready, attempt);
}

void assay_attempt_wait_for(struct assay_attempt *attempt, short events, assay_attempt_step *next)
{
    attempt->next = next;
    if (!watch(attempt, events))
        fail_for_memory(attempt);
}

/* For a peer that has passed or failed. A pass is as old as its evidence, and a failure is new. */
static struct assay_trust trust_of(const struct assay_attempt *attempt)
{
    const assay_tls *tls = attempt->tls;
    struct assay_trust trust = {.generation = attempt->setup->generation,
                                .since_ms = assay_uptime_ms(),
                                .has_failed = tls->peer_failed};

    _Static_assert(sizeof(trust.key_id) == sizeof(tls->peer->key->id), "one key id");
    memcpy(trust.key_id, tls->peer->key->id, sizeof(trust.key_id));
    if (tls->claim.instance.size == sizeof(trust.instance))
        memcpy(trust.instance, tls->claim.instance.data, sizeof(trust.instance));
    if (!trust.has_failed)
        trust.since_ms -= assay_tls_age_ms(tls);
    return trust;
}

/* It ends the trust of the peer's open connections, even if nobody waits for this attempt. */
static void report_failure(const struct assay_attempt *attempt)
{
    struct assay_proxy_shared *shared = attempt->plan.shard->shared;
    struct assay_trust trust = trust_of(attempt);

    if (assay_trust_record(&shared->ledger, &trust))
        assay_sessions_review(shared);
}

static void on_work_done(struct assay_job *job)
{
    struct assay_attempt *attempt = (struct assay_attempt *)job;

    attempt->working = false;
    if (attempt->tls != NULL && attempt->tls->peer_failed)
        report_failure(attempt);
    if (attempt->abandoned) {
        free_if_unused(attempt);
    } else if (job->cancelled) {
        assay_error_set(&attempt->error, ASSAY_ERR_IO, "the proxy is stopping");
        assay_attempt_fail(attempt);
    } else {
        attempt->next(attempt);
    }
}

void assay_attempt_work_then(struct assay_attempt *attempt, void (*work)(struct assay_job *),
                             assay_attempt_step *next)
{
    (void)watch(attempt, 0);
    attempt->next = next;
    attempt->job = (struct assay_job){.work = work, .done = on_work_done};
    attempt->working = assay_submit(attempt->plan.shard->loop, &attempt->job);
    if (attempt->working)
        return;
    assay_error_set(&attempt->error, ASSAY_ERR_IO, "too many handshakes are waiting; try again");
    assay_attempt_fail(attempt);
}

static void log_pass(const struct assay_attempt *attempt)
{
    const assay_result *result = assay_tls_result(attempt->tls);
    struct assay_arena arena = {0};
    struct assay_log_entry entry = entry_of(
        attempt, "passed",
        assay_format(&arena, "a new %s%s passed: %s",
                     assay_result_is_simulated(result) ? "simulated " : "",
                     attempt->plan.to == NULL ? "client" : "server", assay_result_summary(result)));

    entry.passed = result;
    assay_shard_log(attempt->plan.shard, entry);
    assay_arena_release(&arena);
}

static void report_pass(struct assay_attempt *attempt)
{
    struct assay_proxy_shared *shared = attempt->plan.shard->shared;

    if (!attempt->tls->peer_passed || attempt->has_trust)
        return;
    attempt->trust = trust_of(attempt);
    attempt->has_trust = true;
    if (assay_trust_record(&shared->ledger, &attempt->trust))
        log_pass(attempt);
    /* If another connection saw it fail meanwhile, no further one may continue from this pass. */
    assay_trust_refresh(&shared->ledger, &attempt->trust);
    if (attempt->trust.has_failed)
        assay_tls_forget(attempt->tls);
}

static bool hand_over_tls(struct assay_attempt *attempt, struct assay_attempt_outcome *out)
{
    SSL *ssl = out->stream.ssl = assay_tls_detach(attempt->tls);

    if (ssl == NULL)
        return false;
    bool is_continued = assay_tls_is_continued(attempt->tls);
    attempt->plan.shard->shared
        ->counters[is_continued ? ASSAY_PROXY_CONTINUED : ASSAY_PROXY_PASSED] +=
        !attempt->plan.is_probe;
    out->tls = attempt->tls;
    out->setup = attempt->setup;
    out->trust = attempt->has_trust ? &attempt->trust : NULL;
    /* A flood of key updates must not hold the loop, and a cut must never look like an end. */
    SSL_clear_mode(ssl, SSL_MODE_AUTO_RETRY);
    SSL_clear_options(ssl, SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_set_mode(ssl, SSL_MODE_RELEASE_BUFFERS);
    return true;
}

static void succeed(struct assay_attempt *attempt)
{
    struct assay_attempt_outcome outcome = {.stream = {.fd = attempt->stream.fd},
                                            .to = attempt->plan.to};

    if (attempt->plan.is_attested && !hand_over_tls(attempt, &outcome)) {
        fail_for_memory(attempt);
        return;
    }
    (void)watch(attempt, 0);
    attempt->stream = ASSAY_NO_STREAM;
    conclude(attempt, &outcome);
}

static void handle_evidence(struct assay_job *job)
{
    struct assay_attempt *attempt = (struct assay_attempt *)job;

    if (!attempt->abandoned)
        assay_tls_work(attempt->tls);
}

/* Whether the peer has closed with nothing left to read. */
static bool has_left(const struct assay_attempt *attempt)
{
    uint8_t byte;
    ssize_t count = recv(attempt->stream.fd, &byte, 1, MSG_PEEK | MSG_DONTWAIT);

    return count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR);
}

/* A peer that gives up while the hardware is busy should cost no collection and no place. */
static void on_stir_while_waiting(struct assay_attempt *attempt)
{
    if (!has_left(attempt)) {
        (void)watch(attempt, 0);
        return;
    }
    assay_error_set(&attempt->error, ASSAY_ERR_IO, "the peer left while it waited for evidence");
    assay_attempt_fail(attempt);
}

static void say_waiting(const struct assay_attempt *attempt, bool is_waiting)
{
    if (attempt->plan.waiting != NULL)
        attempt->plan.waiting(attempt->plan.context, is_waiting);
}

static void advance(struct assay_attempt *attempt)
{
    /*
     * Once a client's proxy counts a renewal, it sends on its older connections. So a server
     * reports a pass before the client can hear of it, and a client only when it has heard.
     */
    if (attempt->plan.to == NULL)
        report_pass(attempt);
    switch (assay_tls_advance(attempt->tls, &attempt->error)) {
    case ASSAY_TLS_DONE:
        /* The ledger takes a key's failure only after its pass. This finds one from before. */
        report_pass(attempt);
        if (assay_tls_still_passes(attempt->tls, &attempt->error))
            succeed(attempt);
        else
            assay_attempt_fail(attempt);
        break;
    case ASSAY_TLS_WANT_READ:
        assay_attempt_wait_for(attempt, EV_READ, advance);
        break;
    case ASSAY_TLS_WANT_WRITE:
        assay_attempt_wait_for(attempt, EV_WRITE, advance);
        break;
    case ASSAY_TLS_WANT_WORK:
        assay_attempt_work_then(attempt, handle_evidence, advance);
        break;
    case ASSAY_TLS_WANT_WAKE:
        say_waiting(attempt, true);
        assay_attempt_wait_for(attempt, EV_READ, on_stir_while_waiting);
        break;
    case ASSAY_TLS_FAILED:
        assay_attempt_fail(attempt);
        break;
    }
}

static void on_woken(struct assay_job *job)
{
    struct assay_attempt *attempt = ((struct assay_attempt_wake *)job)->attempt;

    attempt->wake.is_posted = false;
    if (attempt->abandoned) {
        free_if_unused(attempt);
    } else if (attempt->next == on_stir_while_waiting) {
        say_waiting(attempt, false);
        advance(attempt);
    }
}

static void wake(void *context)
{
    struct assay_attempt *attempt = context;

    if (!atomic_exchange(&attempt->wake.is_posted, true))
        assay_post(attempt->plan.shard->loop, &attempt->wake.job);
}

void assay_attempt_attest(struct assay_attempt *attempt)
{
    const struct assay_attempt_plan *plan = &attempt->plan;

    if (!plan->is_attested) {
        succeed(attempt);
        return;
    }
    attempt->setup = assay_setup_hold(plan->shard->shared);
    assay_tls_config *config = attempt->setup->config;
    struct assay_stream *stream = &attempt->stream;
    attempt->tls =
        stream->ssl != NULL
            ? assay_tls_repeat(config, stream->ssl, stream->fd, plan->received, &attempt->error)
            : assay_tls_new(config, stream->fd, plan->to == NULL ? NULL : plan->to->tcp.host,
                            &attempt->error);
    stream->ssl = NULL;
    if (attempt->tls == NULL) {
        assay_attempt_fail(attempt);
        return;
    }
    assay_tls_set_wake(attempt->tls, wake, attempt);
    assay_tls_limit_age(attempt->tls, plan->youngest_ms);
    advance(attempt);
}

/* A load balancer's probe connects and leaves without a word, which is no error. */
static void on_first_bytes(struct assay_attempt *attempt)
{
    if (has_left(attempt))
        fail_silently(attempt);
    else
        assay_attempt_attest(attempt);
}

static void await_first_bytes(struct assay_attempt *attempt)
{
    assay_attempt_wait_for(attempt, EV_READ, on_first_bytes);
}

static void on_deadline(evutil_socket_t fd, short events, void *context)
{
    struct assay_attempt *attempt = context;
    const struct assay_attempt_plan *plan = &attempt->plan;

    (void)fd, (void)events;
    if (attempt->tls == NULL && plan->to != NULL)
        assay_error_set(&attempt->error, ASSAY_ERR_IO, "no connection to %s within %u s",
                        plan->to->name, plan->seconds);
    else if (attempt->working || attempt->next == on_stir_while_waiting)
        assay_error_set(&attempt->error, ASSAY_ERR_IO,
                        "this end did not collect or verify evidence within %u s", plan->seconds);
    else
        assay_error_set(&attempt->error, ASSAY_ERR_IO,
                        "the %s did not complete the attested handshake within %u s",
                        plan->to == NULL ? "client" : "server", plan->seconds);
    assay_attempt_fail(attempt);
}

static assay_attempt_step *first_step(const struct assay_attempt_plan *plan)
{
    if (plan->to != NULL)
        return assay_attempt_connect;
    return plan->from.ssl != NULL ? assay_attempt_attest : await_first_bytes;
}

struct assay_attempt *assay_attempt_start(struct assay_attempt_plan plan)
{
    struct event_base *base = assay_loop_base(plan.shard->loop);
    struct assay_stream stream = plan.to == NULL ? plan.from : ASSAY_NO_STREAM;
    struct assay_attempt *attempt = malloc(sizeof(*attempt));

    if (attempt == NULL) {
        assay_stream_close(&stream);
        return NULL;
    }
    *attempt = (struct assay_attempt){
        .wake = {{.done = on_woken}, attempt},
        .plan = plan,
        .next = first_step(&plan),
        .stream = stream,
        .start = evtimer_new(base, on_ready, attempt),
        .deadline = evtimer_new(base, on_deadline, attempt),
    };
    if (attempt->start == NULL || attempt->deadline == NULL ||
        evtimer_add(attempt->deadline, &(struct timeval){.tv_sec = plan.seconds}) != 0) {
        assay_attempt_abandon(attempt);
        return NULL;
    }
    event_active(attempt->start, EV_TIMEOUT, 0);
    return attempt;
}
