/*
 * Trust gates only what the client sends, so a reply is never held up. It belongs to the peer's
 * key, is renewed in the background before it grows too old, and ends at once if that key fails on
 * any connection. Without it, an HTTP request moves to a new connection. Anything else may have
 * state, so it waits for one more renewal.
 */
#include "server/proxy/relay.h"

#include "os/clock.h"
#include "server/proxy/answer.h"
#include "server/proxy/head.h"
#include "server/proxy/renewal.h"

enum {
    CLOSING_POLL_MS = 10,
    TENTHS_BEFORE_RENEWAL = 6,
    RENEWALS_AN_AGE = 20, /* at most, while they fail */
    CHECKS_AN_AGE = 100,
    SILENT_SERVERS = 2, /* that may close on a client which has not spoken, before it is told */
};

static const int64_t pause_ms[] = {
    [ASSAY_FOR_FIRST_LINE] = 250,
    [ASSAY_FOR_LAST_REQUEST] = 2000,
    [ASSAY_FOR_RECEIPT] = 1000,
};

static void relay(struct assay_session *session, int fd);
static void on_timer(struct assay_session *session);
static void reset_once_sent(struct assay_session *session);

static const struct assay_phase relaying = {relay, on_timer, .is_reviewed = true};
static const struct assay_phase closing = {NULL, reset_once_sent};

/* How much longer the session may stay still. */
static int64_t patience_ms(const struct assay_session *session, bool is_ending)
{
    return session->active_ms - assay_uptime_ms() +
           assay_limit_ms(session->shard->shared,
                          is_ending ? ASSAY_PROXY_TIMEOUT : ASSAY_PROXY_IDLE_TIMEOUT);
}

static void set_timer(struct assay_session *session)
{
    int64_t left = patience_ms(session, session->is_retiring);
    int64_t pause_left = session->pause_until_ms - assay_uptime_ms();

    if (session->pause != ASSAY_NO_PAUSE && pause_left > 0 && pause_left < left)
        left = pause_left;
    assay_session_enter(session, &relaying, left > 0 ? left : 0);
}

bool assay_relay_has_paused(struct assay_session *session, enum assay_pause pause)
{
    if (session->pause == pause)
        return assay_uptime_ms() >= session->pause_until_ms;
    session->pause = pause;
    session->pause_until_ms = assay_uptime_ms() + pause_ms[pause];
    set_timer(session);
    return false;
}

/* A server's last words before a cut, such as "413", are worth delivering. */
static void reset_once_sent(struct assay_session *session)
{
    bool unsent =
        assay_stream_has_unsent(&session->client) || assay_stream_has_unsent(&session->server);

    if (!unsent || patience_ms(session, true) <= 0) {
        assay_session_reset(session);
        return;
    }
    assay_session_enter(session, &closing, CLOSING_POLL_MS);
    assay_session_wait(session, (struct assay_waits){0});
}

void assay_relay_cut(struct assay_session *session)
{
    if (session->turn.is_open && session->turn.reply.stage < ASSAY_HTTP_WHOLE)
        session->shard->shared->counters[ASSAY_PROXY_CUT]++;
    session->active_ms = assay_uptime_ms();
    reset_once_sent(session);
}

static bool is_young(const struct assay_session *session, int64_t now, int64_t tenths)
{
    const struct assay_proxy_shared *shared = session->shard->shared;

    return !session->trust.has_failed && session->trust.generation == shared->generation &&
           now - session->trust.since_ms <
               assay_limit_ms(shared, ASSAY_PROXY_MAX_AGE) * tenths / ASSAY_ALL_TENTHS;
}

/* Only a client can, and an ra-tls server never shows the same key twice. */
static bool can_renew(const struct assay_session *session)
{
    return !session->shard->shared->is_server && !assay_setup_speaks(session->setup, "ra-tls");
}

bool assay_relay_trusts(struct assay_session *session, int64_t tenths)
{
    struct assay_proxy_shared *shared = session->shard->shared;
    int64_t max_age = assay_limit_ms(shared, ASSAY_PROXY_MAX_AGE);

    if (!session->has_trust)
        return true;
    int64_t now = assay_uptime_ms();
    if (is_young(session, now, TENTHS_BEFORE_RENEWAL) ||
        (is_young(session, now, tenths) &&
         now - session->trust_checked_ms < max_age / CHECKS_AN_AGE))
        return true;
    session->trust_checked_ms = now;
    assay_trust_refresh(&shared->ledger, &session->trust);
    if (!is_young(session, now, tenths))
        return false;
    if (!is_young(session, now, TENTHS_BEFORE_RENEWAL) && can_renew(session) &&
        assay_trust_claim_renewal(&shared->ledger, &session->trust, now, max_age / RENEWALS_AN_AGE))
        assay_renewal_start(session->shard, session->to, &session->trust);
    return true;
}

const char *assay_relay_why_untrusted(const struct assay_session *session)
{
    if (session->shard->shared->is_server)
        return session->trust.has_failed ? "the client no longer passes"
                                         : "trust has expired, and the client has not renewed it";
    return session->trust.has_failed
               ? "the server no longer passes"
               : "trust has expired, and no server with this connection's key has passed again";
}

/* Takes nothing more from the client, and lets a reply run to its end. */
static void retire(struct assay_session *session)
{
    assay_session_log(session, "closing", "%s", assay_relay_why_untrusted(session));
    session->is_retiring = true;
    session->active_ms = assay_uptime_ms();
    set_timer(session);
}

static bool may_send_up(struct assay_session *session)
{
    struct assay_proxy_shared *shared = session->shard->shared;
    unsigned generation = shared->generation;

    if (session->is_retiring || !assay_flow_has_cleared(&session->up))
        return !session->is_retiring;
    /* Asked first, since a renewal enters its pass in the ledger before it ends. */
    bool renewal_is_over = session->awaited_generation == generation &&
                           !assay_renewal_is_under_way(shared, &session->trust);
    if (assay_relay_trusts(session, ASSAY_ALL_TENTHS)) {
        session->awaited_generation = 0;
        return true;
    }
    if (renewal_is_over || !can_renew(session)) {
        retire(session);
    } else if (session->awaited_generation != generation) {
        session->awaited_generation = generation;
        assay_renewal_start(session->shard, session->to, &session->trust);
    }
    return false;
}

void assay_relay_move(struct assay_session *session)
{
    uint8_t **spare = &session->shard->spare;
    bool moved = assay_flow_flush(&session->down, &session->client, spare);

    if (may_send_up(session) && assay_flow_flush(&session->up, &session->server, spare)) {
        session->redials = 0;
        moved = true;
    }
    if (moved)
        session->active_ms = assay_uptime_ms();
}

void assay_relay_wait(struct assay_session *session)
{
    const struct assay_flow *up = &session->up, *down = &session->down;
    bool is_held_up = session->is_retiring || session->awaited_generation != 0;

    assay_session_wait(session, (struct assay_waits){
                                    .client_read = assay_flow_is_hungry(up),
                                    .client_write = assay_flow_is_blocked(down),
                                    .server_read = assay_flow_is_hungry(down),
                                    .server_write = assay_flow_is_blocked(up) && !is_held_up,
                                });
}

/* When writing to an end fails, what that end had sent is still passed on. */
static bool is_cut(const struct assay_flow *flow, const struct assay_flow *back)
{
    return assay_flow_is_cut(flow) && (flow->sink != ASSAY_FLOW_BROKEN || assay_flow_is_over(back));
}

static void move_and_settle(struct assay_session *session)
{
    const struct assay_flow *up = &session->up, *down = &session->down;

    assay_relay_move(session);
    if (is_cut(up, down) || is_cut(down, up) || (session->is_retiring && assay_flow_is_over(down)))
        assay_relay_cut(session);
    else if (assay_flow_is_over(up) && assay_flow_is_over(down))
        assay_session_close(session);
    else
        assay_relay_wait(session);
}

void assay_relay_bytes(struct assay_session *session)
{
    struct assay_flow *up = &session->up, *down = &session->down;

    if (session->carries != ASSAY_CARRIES_OTHER) {
        session->carries = ASSAY_CARRIES_OTHER;
        assay_exchange_free(session->turn.receipt);
        session->turn = (struct assay_turn){0};
        up->withholds_end = down->withholds_end = false;
    }
    up->cleared = up->size;
    down->cleared = down->size;
    move_and_settle(session);
}

/* Until one end has spoken, the server can be changed and a draining proxy may leave. */
static void await_first_word(struct assay_session *session)
{
    const struct assay_proxy_shared *shared = session->shard->shared;
    struct assay_flow *up = &session->up, *down = &session->down;
    enum assay_sniff sniff = assay_sniff_request(assay_flow_held(up));
    bool needs_another =
        down->source != ASSAY_FLOW_OPEN || (up->size > 0 && session->trust.has_failed);

    if (down->size == 0 && needs_another && up->source == ASSAY_FLOW_OPEN && !shared->is_server &&
        session->redials < SILENT_SERVERS) {
        assay_session_redial(session);
    } else if (down->size == 0 && sniff == ASSAY_IS_HTTP) {
        session->carries = ASSAY_CARRIES_HTTP;
        assay_take_turns(session);
    } else if (down->size > 0 || down->source != ASSAY_FLOW_OPEN || up->source != ASSAY_FLOW_OPEN ||
               sniff == ASSAY_NOT_HTTP ||
               (up->size > 0 && assay_relay_has_paused(session, ASSAY_FOR_FIRST_LINE))) {
        assay_relay_bytes(session);
    } else if (up->size == 0 && shared->draining &&
               assay_relay_has_paused(session, ASSAY_FOR_LAST_REQUEST)) {
        assay_answer_no_more(session, false);
    } else {
        up->needs_more = true;
        assay_relay_wait(session);
    }
}

static void fill(struct assay_session *session, struct assay_flow *flow, struct assay_stream *from,
                 int ready_fd)
{
    if (from->fd >= 0 && (ready_fd == ASSAY_ANY_SOCKET_IS_READY || ready_fd == from->fd) &&
        assay_flow_is_hungry(flow))
        (void)assay_flow_fill(flow, from, &session->shard->spare);
}

static void learn_of_failures(struct assay_session *session)
{
    struct assay_trust_ledger *ledger = &session->shard->shared->ledger;
    unsigned failures = ledger->failures;

    if (session->has_trust && session->failures_seen != failures)
        assay_trust_refresh(ledger, &session->trust);
    session->failures_seen = failures;
}

/* One bufferful each way at most, so that no session keeps the loop. */
static void relay(struct assay_session *session, int fd)
{
    fill(session, &session->up, &session->client, fd);
    fill(session, &session->down, &session->server, fd);
    learn_of_failures(session);
    if (session->carries == ASSAY_CARRIES_UNKNOWN)
        await_first_word(session);
    else if (session->carries == ASSAY_CARRIES_HTTP)
        assay_take_turns(session);
    else
        assay_relay_bytes(session);
}

static void on_timer(struct assay_session *session)
{
    if (patience_ms(session, session->is_retiring) > 0) {
        set_timer(session);
        relay(session, ASSAY_NO_SOCKET_IS_READY);
        return;
    }
    if (!session->is_retiring)
        assay_session_log(session, "closing", "no byte has moved for %u s",
                          session->shard->shared->limits[ASSAY_PROXY_IDLE_TIMEOUT]);
    assay_session_reset(session);
}

void assay_relay_start(struct assay_session *session)
{
    if (session->must_be_http)
        session->carries = ASSAY_CARRIES_HTTP;
    session->active_ms = assay_uptime_ms();
    session->pause = ASSAY_NO_PAUSE;
    set_timer(session);
    relay(session, ASSAY_ANY_SOCKET_IS_READY);
}
