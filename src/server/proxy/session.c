/* Admitting, opening and ending a session. */
#include "server/proxy/session.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/error.h"
#include "server/proxy/answer.h"
#include "server/proxy/log.h"
#include "server/proxy/relay.h"
#include "tls/repeat.h"

enum {
    ADMIN_CONNECTIONS = 256
};

void assay_session_log(const struct assay_session *session, const char *event, const char *format,
                       ...)
{
    char text[sizeof(assay_error) + 64];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    assay_shard_log(session->shard, (struct assay_log_entry){event, text, session->name});
}

/* Whether it counts among the handshakes, of which the oldest can be dropped. */
static void set_opening(struct assay_session *session, bool is_opening)
{
    struct assay_shard *shard = session->shard;

    if (session->is_opening == is_opening)
        return;
    session->is_opening = is_opening;
    if (is_opening) {
        TAILQ_INSERT_TAIL(&shard->opening, session, in_opening);
        shard->opening_count++;
        shard->shared->handshakes++;
    } else {
        TAILQ_REMOVE(&shard->opening, session, in_opening);
        shard->opening_count--;
        shard->shared->handshakes--;
    }
}

/* Monitoring must work on a proxy that is full, and must not keep one that drains. */
static atomic_uint *count_of(struct assay_proxy_shared *shared, enum assay_door_kind door)
{
    return door == ASSAY_DOOR_ADMIN ? &shared->admin_connections : &shared->connections;
}

/* `trust` is NULL if the attested end gave no evidence, or has gone. False without memory. */
static bool set_trust(struct assay_session *session, const struct assay_trust *trust)
{
    struct assay_trust_ledger *ledger = &session->shard->shared->ledger;

    if (trust != NULL && !assay_trust_hold(ledger, trust))
        return false;
    if (session->has_trust)
        assay_trust_release(ledger, &session->trust);
    session->has_trust = trust != NULL;
    if (trust != NULL)
        session->trust = *trust;
    session->failures_seen = 0;
    return true;
}

void assay_session_close(struct assay_session *session)
{
    atomic_uint *count = count_of(session->shard->shared, session->door);

    set_opening(session, false);
    TAILQ_REMOVE(&session->shard->all, session, in_all);
    assay_attempt_abandon(session->attempt);
    assay_dial_abandon(&session->dial);
    assay_challenge_abandon(session->challenge);
    assay_exchange_free(session->turn.receipt);
    assay_receipts_close(&session->receipts);
    assay_stream_close(&session->client);
    assay_stream_close(&session->server);
    assay_flow_discard(&session->up);
    assay_flow_discard(&session->down);
    assay_setup_drop(session->setup);
    (void)set_trust(session, NULL);
    event_free(session->timer);
    free(session->failure);
    free(session);
    (*count)--;
}

void assay_session_reset(struct assay_session *session)
{
    assay_stream_reset(&session->client);
    assay_stream_reset(&session->server);
    assay_session_close(session);
}

static void on_event(evutil_socket_t fd, short events, void *context)
{
    struct assay_session *session = context;

    if (events & EV_TIMEOUT)
        session->phase->expired(session);
    else
        session->phase->ready(session, fd);
}

static void review_shard(struct assay_job *job)
{
    struct assay_shard *shard = (struct assay_shard *)job;

    shard->review_is_due = false;
    for (struct assay_session *session = TAILQ_FIRST(&shard->all), *next;
         session != NULL && !shard->shared->stopping; session = next) {
        next = TAILQ_NEXT(session, in_all);
        if (session->phase != NULL && session->phase->is_reviewed)
            session->phase->ready(session, ASSAY_NO_SOCKET_IS_READY);
    }
}

void assay_sessions_review(struct assay_proxy_shared *shared)
{
    for (unsigned i = 0; i < shared->shard_count; i++) {
        struct assay_shard *shard = &shared->shards[i];
        if (!atomic_exchange(&shard->review_is_due, true)) {
            shard->review.done = review_shard;
            assay_post(shard->loop, &shard->review);
        }
    }
}

void assay_session_enter(struct assay_session *session, const struct assay_phase *phase,
                         int64_t timer_ms)
{
    session->phase = phase;
    event_add(session->timer, &(struct timeval){timer_ms / 1000, timer_ms % 1000 * 1000});
}

static bool watch(struct assay_session *session, struct assay_stream *stream, bool read, bool write)
{
    int events = (read ? (stream->read_needs_write ? EV_WRITE : EV_READ) : 0) |
                 (write ? (stream->write_needs_read ? EV_READ : EV_WRITE) : 0);

    return assay_stream_watch(stream, assay_loop_base(session->shard->loop), (short)events,
                              on_event, session);
}

void assay_session_wait(struct assay_session *session, struct assay_waits waits)
{
    if (!watch(session, &session->client, waits.client_read, waits.client_write) ||
        !watch(session, &session->server, waits.server_read, waits.server_write))
        assay_session_reset(session);
}

static void explain(struct assay_session *session, enum assay_problem problem,
                    const assay_error *failure)
{
    session->shard->shared->counters[ASSAY_PROXY_REJECTED]++;
    session->failure = malloc(sizeof(*session->failure));
    if (session->failure != NULL)
        *session->failure = *failure;
    assay_answer_with_failure(session, problem);
}

static bool take_end(struct assay_session *session, struct assay_stream *end,
                     const struct assay_attempt_outcome *outcome)
{
    const struct assay_proxy_shared *shared = session->shard->shared;
    assay_error error;

    *end = outcome->stream;
    set_opening(session, false);
    if (shared->stopping || (outcome->tls != NULL && !set_trust(session, outcome->trust))) {
        assay_session_reset(session);
        return false;
    }
    if (outcome->tls == NULL)
        return true;
    assay_setup_drop(session->setup);
    session->setup = outcome->setup;
    session->setup->holders++;
    session->must_be_http =
        shared->receipts != NULL || assay_tls_can_repeat(outcome->setup->config);
    if (assay_receipts_open(&session->receipts, shared, outcome, &error))
        return true;
    assay_session_log(session, "rejected", "%s", error.message);
    assay_session_drop_server(session);
    explain(session, assay_problem_with_receipt(&error), &error);
    return false;
}

static void on_server_ready(void *context, const struct assay_attempt_outcome *outcome)
{
    struct assay_session *session = context;
    const assay_error *failure = outcome->failure;

    if (!take_end(session, &session->server, outcome))
        return;
    session->to = outcome->to;
    if (failure == NULL)
        assay_relay_start(session);
    else if (failure->code != ASSAY_ERR_REFUSED)
        explain(session, ASSAY_SERVER_IS_UNAVAILABLE, failure);
    else
        explain(session,
                session->dial.only_refusals ? ASSAY_SERVER_IS_REFUSED
                                            : ASSAY_SERVERS_ARE_REFUSED_OR_DOWN,
                failure);
}

static void dial(struct assay_session *session)
{
    const struct assay_proxy_shared *shared = session->shard->shared;
    struct assay_attempt_plan plan = {
        .shard = session->shard,
        .is_attested = !shared->is_server,
        .seconds = shared->limits[ASSAY_PROXY_TIMEOUT],
        /* With time left in which to send a request. */
        .youngest_ms = assay_limit_ms(shared, ASSAY_PROXY_MAX_AGE) * 8 / 10,
        .peer = session->name,
        .done = on_server_ready,
        .context = session,
    };

    if (!shared->is_server && shared->handshakes >= shared->limits[ASSAY_PROXY_HANDSHAKES]) {
        const assay_error failure = {ASSAY_ERR_IO, "too many handshakes at once; try again"};
        assay_session_log(session, "failed", "%s", failure.message);
        explain(session, ASSAY_SERVER_IS_UNAVAILABLE, &failure);
        return;
    }
    set_opening(session, !shared->is_server);
    if (!assay_dial_start(&session->dial, plan))
        assay_session_reset(session);
}

void assay_session_drop_server(struct assay_session *session)
{
    assay_stream_hang_up(&session->server);
    assay_flow_drop_held(&session->down);
    session->down.source = session->up.sink = ASSAY_FLOW_OPEN;
    session->server_is_used = false;
}

/* Leaves the session with no server, no timer and no events. */
static void suspend(struct assay_session *session)
{
    assay_session_drop_server(session);
    session->phase = NULL;
    event_del(session->timer);
    (void)watch(session, &session->client, false, false);
}

void assay_session_redial(struct assay_session *session)
{
    const assay_error failure = {ASSAY_ERR_IO, "each server closed the connection, or its trust "
                                               "ended, before the request could be sent"};

    suspend(session);
    if (session->redials++ <= session->shard->shared->limits[ASSAY_PROXY_TRIES])
        dial(session);
    else
        explain(session, ASSAY_SERVER_IS_UNAVAILABLE, &failure);
}

static void on_client_ready(void *context, const struct assay_attempt_outcome *outcome)
{
    struct assay_session *session = context;

    session->attempt = NULL;
    assay_flow_discard(&session->up);
    session->turn = (struct assay_turn){0};
    if (!take_end(session, &session->client, outcome))
        return;
    if (outcome->failure == NULL)
        dial(session);
    else
        assay_session_close(session);
}

/* A handshake that waits for this machine's hardware is not at fault, and is not dropped. */
static void on_client_waiting(void *context, bool is_waiting)
{
    set_opening(context, !is_waiting);
}

void assay_session_attest_client(struct assay_session *session)
{
    const struct assay_proxy_shared *shared = session->shard->shared;

    suspend(session);
    struct assay_stream from = session->client;
    session->client = ASSAY_NO_STREAM;
    set_opening(session, true);
    session->attempt = assay_attempt_start((struct assay_attempt_plan){
        .shard = session->shard,
        .from = from,
        .received = assay_flow_held(&session->up),
        .is_attested = true,
        .seconds = shared->limits[ASSAY_PROXY_TIMEOUT],
        .youngest_ms = assay_limit_ms(shared, ASSAY_PROXY_MAX_AGE),
        .peer = session->name,
        .waiting = on_client_waiting,
        .done = on_client_ready,
        .context = session,
    });
    if (session->attempt == NULL)
        assay_session_reset(session);
}

/* A loop can drop only its own handshakes, so it must not take the other loops' room. */
static bool is_full(const struct assay_shard *shard)
{
    return shard->shared->connections >= shard->shared->limits[ASSAY_PROXY_CONNECTIONS] ||
           shard->opening_count >= shard->opening_share;
}

/* Turning newcomers away instead would let a few silent peers lock everyone out. */
static void make_room(struct assay_shard *shard)
{
    struct assay_session *oldest = TAILQ_FIRST(&shard->opening);

    if (oldest != NULL && is_full(shard)) {
        shard->shared->counters[ASSAY_PROXY_DROPPED]++;
        assay_session_log(oldest, "dropped", "the proxy is full, and this is its oldest handshake");
        assay_session_reset(oldest);
    }
}

static struct assay_session *new_session(struct assay_shard *shard, enum assay_door_kind door)
{
    struct assay_proxy_shared *shared = shard->shared;
    atomic_uint *count = count_of(shared, door);
    bool admitted =
        (*count)++ <
        (door == ASSAY_DOOR_ADMIN ? ADMIN_CONNECTIONS : shared->limits[ASSAY_PROXY_CONNECTIONS]);
    struct assay_session *session = admitted ? calloc(1, sizeof(*session)) : NULL;

    if (session == NULL ||
        (session->timer = evtimer_new(assay_loop_base(shard->loop), on_event, session)) == NULL) {
        (*count)--;
        free(session);
        return NULL;
    }
    session->shard = shard;
    session->door = door;
    session->client = session->server = ASSAY_NO_STREAM;
    TAILQ_INSERT_TAIL(&shard->all, session, in_all);
    return session;
}

void assay_session_accept(struct assay_shard *shard, int fd, const struct sockaddr *peer,
                          enum assay_door_kind door)
{
    struct assay_proxy_shared *shared = shard->shared;
    char name[ASSAY_ADDRESS_SIZE];

    if (shared->is_server && door != ASSAY_DOOR_ADMIN)
        make_room(shard);
    struct assay_session *session = shared->stopping ? NULL : new_session(shard, door);
    assay_address_text(peer, session != NULL ? session->name : name);
    if (session == NULL) {
        shared->counters[ASSAY_PROXY_DROPPED]++;
        assay_shard_log(
            shard, (struct assay_log_entry){"dropped",
                                            "the proxy has no room for another connection", name});
        assay_stream_reset(&(struct assay_stream){.fd = fd});
        return;
    }

    session->client.fd = fd;
    if (door == ASSAY_DOOR_ADMIN) {
        assay_answer_admin(session);
    } else if (door == ASSAY_DOOR_CHALLENGES) {
        set_opening(session, true);
        assay_answer_challenge(session);
    } else {
        shared->counters[ASSAY_PROXY_ACCEPTED]++;
        (shared->is_server ? assay_session_attest_client : dial)(session);
    }
}
