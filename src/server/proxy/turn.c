/*
 * Following HTTP/1, one exchange at a time: a pipelined request waits until the reply before it is
 * whole. Between exchanges nothing ties a client to its server, so that is where a session changes
 * servers, renews trust and drains.
 */
#include "base/error.h"
#include "server/proxy/answer.h"
#include "server/proxy/head.h"
#include "server/proxy/pages.h"
#include "server/proxy/relay.h"
#include "tls/repeat.h"

/* An interim reply, which any client passes over: closing outright could cross a request. */
#define NOTICE_FIELD "Assay-Closing"
#define NOTICE "HTTP/1.1 100 Continue\r\n" NOTICE_FIELD ": soon\r\n\r\n"

/* Privasys's workloads believe it, so no client may give it. */
#define PRIVASYS_FIELD "X-Privasys-Attestation"

enum {
    /* Early, so that trust seldom ends in the middle of a request, where it cannot move. */
    TENTHS_FOR_A_REQUEST = 9
};

static bool is_whole(const struct assay_http_framer *framer)
{
    return framer->stage >= ASSAY_HTTP_WHOLE;
}

static bool is_of_a_page(const struct assay_session *session)
{
    return session->door == ASSAY_DOOR_CHALLENGES;
}

static bool speaks_privasys(const struct assay_session *session)
{
    return session->must_be_http && assay_tls_can_repeat(session->setup->config);
}

/* Gives the client an error if it has had none of the reply, and otherwise a reset. */
static bool reject(struct assay_session *session, enum assay_problem problem, const char *message)
{
    if (session->up.source == ASSAY_FLOW_OPEN || problem != ASSAY_SERVER_IS_UNAVAILABLE)
        assay_session_log(session, "rejected", "%s", message);
    if (session->turn.has_replied) {
        assay_relay_cut(session);
        return false;
    }
    if (session->turn.is_open)
        assay_stream_reset(&session->server);
    session->shard->shared->counters[ASSAY_PROXY_REJECTED]++;
    assay_answer_problem(session, problem, message);
    return false;
}

static bool reject_framing(struct assay_session *session, bool is_request, assay_error *error)
{
    assay_error_prefix(error, "the %s is not sound HTTP/1", is_request ? "request" : "reply");
    return reject(session, is_request ? ASSAY_BAD_REQUEST : ASSAY_BAD_REPLY, error->message);
}

static bool reject_receipt(struct assay_session *session, const assay_error *error)
{
    return reject(session, assay_problem_with_receipt(error), error->message);
}

static bool reject_untrusted(struct assay_session *session)
{
    bool is_refusal = session->trust.has_failed && !session->shard->shared->is_server;

    /* Another server may pass, so the client is free to try again. */
    return reject(session, is_refusal ? ASSAY_SERVERS_ARE_REFUSED_OR_DOWN : ASSAY_TRUST_HAS_ENDED,
                  assay_relay_why_untrusted(session));
}

static bool lack_memory(struct assay_session *session)
{
    assay_session_reset(session);
    return false;
}

/* Passes what has been cleared from `from` on through the receipt's filter, if there is one. */
static bool filter(struct assay_session *session, struct assay_flow *flow, size_t from)
{
    assay_error error;

    return session->turn.receipt == NULL || flow->cleared == from ||
           assay_receipts_filter(session->turn.receipt,
                                 flow == &session->up ? assay_exchange_request
                                                      : assay_exchange_reply,
                                 flow, from, &error) ||
           reject_receipt(session, &error);
}

static enum assay_http_step next_piece(struct assay_http_framer *framer, struct assay_flow *flow,
                                       struct assay_bytes *piece, struct assay_http_head *head,
                                       assay_error *error)
{
    struct assay_bytes held = assay_flow_held(flow);
    enum assay_http_step step = assay_http_next(framer, &held, piece, head, error);

    flow->needs_more = step == ASSAY_HTTP_MORE;
    return step;
}

static void leave_out(struct assay_flow *flow, size_t size)
{
    if (!assay_flow_splice(flow, flow->cleared, size, ASSAY_NO_BYTES))
        flow->source = ASSAY_FLOW_BROKEN;
}

/* Whether this end wants no further request on this connection. */
static bool is_leaving(struct assay_session *session)
{
    const struct assay_proxy_shared *shared = session->shard->shared;

    return shared->draining || (shared->is_server && session->has_trust &&
                                session->trust.generation != shared->generation &&
                                !assay_relay_trusts(session, ASSAY_ALL_TENTHS));
}

/* A client proxy that hears the notice goes elsewhere. A request that crosses it is served. */
static bool is_ready_to_leave(struct assay_session *session)
{
    struct assay_turn *turn = &session->turn;

    if (session->has_had_turn && !session->shard->shared->is_server)
        return true;
    if (session->has_had_turn && !turn->has_given_notice)
        turn->has_given_notice = assay_flow_insert(&session->down, ASSAY_LITERAL(NOTICE));
    return assay_relay_has_paused(session, ASSAY_FOR_LAST_REQUEST);
}

static bool await_request(struct assay_session *session)
{
    if (session->up.source == ASSAY_FLOW_BROKEN || session->down.sink == ASSAY_FLOW_BROKEN) {
        assay_session_reset(session);
    } else if (session->up.source == ASSAY_FLOW_ENDED ||
               (session->up.size == 0 && is_leaving(session) && is_ready_to_leave(session))) {
        assay_answer_no_more(session, false);
    } else {
        assay_relay_move(session);
        assay_relay_wait(session);
    }
    return false;
}

static bool has_trusted_server(struct assay_session *session)
{
    bool is_server = session->shard->shared->is_server;
    bool is_trusted = assay_relay_trusts(
        session, is_server || session->redials > 0 ? ASSAY_ALL_TENTHS : TENTHS_FOR_A_REQUEST);

    if (is_server && !is_trusted)
        return reject_untrusted(session);
    if (session->server.fd >= 0 && is_trusted)
        return true;
    assay_session_redial(session);
    return false;
}

/* `head` points into the flow, and is of no use afterwards. */
static bool edit_request(struct assay_session *session, const struct assay_http_head *head,
                         size_t *size)
{
    if (speaks_privasys(session)) {
        /* HTTP/2 would carry the field past the proxy. */
        if (assay_http_field_has(head, "Upgrade", "h2c"))
            assay_head_remove(&session->up, size, "Upgrade");
        assay_head_remove(&session->up, size, PRIVASYS_FIELD);
    }
    if (is_of_a_page(session))
        assay_edit_page_request(&session->up, size);
    return !(session->shard->shared->rewrites_host ||
             assay_tls_config_is_service(session->setup->config)) ||
           assay_head_set(&session->up, size, "Host", session->to->authority);
}

/*
 * A server that leaves a body unread takes it for another request, and the answer to that would be
 * signed as the answer to the next. Only the first reply on a connection cannot be out of step.
 */
static bool has_server_for(struct assay_session *session, const struct assay_http_head *head)
{
    if (!session->server_is_used || !assay_receipts_will_sign(&session->receipts, head))
        return true;
    session->turn.request = (struct assay_http_framer){ASSAY_HTTP_REQUEST};
    assay_session_redial(session);
    return false;
}

static bool admit_request(struct assay_session *session, const struct assay_http_head *head,
                          size_t size)
{
    const struct assay_proxy_shared *shared = session->shard->shared;
    const char *objection = shared->is_server ? NULL : assay_guard_objection(&shared->guard, head);
    struct assay_turn *turn = &session->turn;
    size_t from = session->up.cleared;
    assay_error error;

    if (objection != NULL)
        return reject(session, ASSAY_FOREIGN_REQUEST, objection);
    if (!assay_receipts_begin(&session->receipts, head, &turn->receipt, &error))
        return reject_receipt(session, &error);
    turn->reply.kind = assay_http_reply_kind(head->method);
    turn->closes = head->closes || is_of_a_page(session);
    if (!edit_request(session, head, &size))
        return lack_memory(session);
    turn->is_open = session->server_is_used = true;
    session->pause = ASSAY_NO_PAUSE;
    session->up.cleared += size;
    return filter(session, &session->up, from);
}

static bool open_turn(struct assay_session *session)
{
    struct assay_flow *up = &session->up, *down = &session->down;
    struct assay_http_head head;
    struct assay_bytes piece;
    assay_error error;

    up->withholds_end = down->withholds_end = true;
    /* Whatever a server says unasked means that it is closing. */
    if (assay_flow_held(down).size > 0 || down->source != ASSAY_FLOW_OPEN)
        assay_session_drop_server(session);
    while (assay_flow_held(up).size > 0 && up->source != ASSAY_FLOW_BROKEN) {
        if (speaks_privasys(session) && !is_of_a_page(session) &&
            assay_tls_asks_again(assay_flow_held(up))) {
            (assay_flow_has_cleared(down) ? assay_session_reset
                                          : assay_session_attest_client)(session);
            return false;
        }
        if (!has_trusted_server(session))
            return false;
        enum assay_http_step step = next_piece(&session->turn.request, up, &piece, &head, &error);
        if (step == ASSAY_HTTP_HEAD)
            return has_server_for(session, &head) && admit_request(session, &head, piece.size);
        if (step == ASSAY_HTTP_BAD)
            return reject_framing(session, true, &error);
        if (step == ASSAY_HTTP_MORE)
            break;
        leave_out(up, piece.size);
    }
    return await_request(session);
}

static bool follow_request(struct assay_session *session)
{
    struct assay_http_framer *framer = &session->turn.request;
    struct assay_flow *up = &session->up;
    size_t from = up->cleared;
    struct assay_http_head head;
    struct assay_bytes piece;
    assay_error error;

    while (!is_whole(framer)) {
        bool is_trailer = framer->stage == ASSAY_HTTP_IN_TRAILER;
        enum assay_http_step step = next_piece(framer, up, &piece, &head, &error);
        if (step == ASSAY_HTTP_BAD)
            return reject_framing(session, true, &error);
        if (step == ASSAY_HTTP_MORE)
            break;
        if (is_trailer && speaks_privasys(session) && assay_field_is_named(piece, PRIVASYS_FIELD))
            leave_out(up, piece.size);
        else
            up->cleared += piece.size;
    }
    if (!is_whole(framer) && up->source == ASSAY_FLOW_ENDED)
        assay_flow_drop_held(up);
    return filter(session, up, from);
}

/* False for want of memory. */
static bool clear_reply_head(struct assay_session *session, const struct assay_http_head *head,
                             size_t size)
{
    const struct assay_proxy_shared *shared = session->shard->shared;
    struct assay_turn *turn = &session->turn;

    if (assay_http_is_interim(head)) {
        turn->reply = (struct assay_http_framer){turn->reply.kind};
        if (!shared->is_server && assay_http_field(head, NOTICE_FIELD).data != NULL) {
            turn->has_given_notice = true;
            leave_out(&session->down, size);
            return true;
        }
    } else if (turn->reply.stage != ASSAY_HTTP_SWITCHED) {
        turn->closes |= head->closes || is_leaving(session);
        if (turn->closes && !assay_http_field_has(head, "Connection", "close") &&
            (!head->closes || turn->receipt != NULL) &&
            !assay_head_set(&session->down, &size, "Connection", "close"))
            return false;
        if (is_of_a_page(session) && !assay_edit_page_reply(&session->down, &size))
            return false;
    }
    session->down.cleared += size;
    return true;
}

/* A first request can look like HTTP/1 to the proxy, and be something else to the server. */
static bool speaks_another_protocol(const struct assay_session *session)
{
    return !session->has_had_turn && !session->must_be_http && session->turn.receipt == NULL &&
           session->turn.reply.stage == ASSAY_HTTP_AT_HEAD &&
           !assay_starts_with(assay_flow_held(&session->down), ASSAY_LITERAL("HTTP/1."));
}

static bool end_reply_at_close(struct assay_session *session)
{
    struct assay_turn *turn = &session->turn;
    assay_error error;

    if (turn->reply.stage != ASSAY_HTTP_UNTIL_CLOSE || session->down.source != ASSAY_FLOW_ENDED)
        return true;
    turn->reply.stage = ASSAY_HTTP_WHOLE;
    return turn->receipt == NULL ||
           assay_receipts_filter(turn->receipt, assay_exchange_reply, &session->down,
                                 session->down.cleared, &error) ||
           reject_receipt(session, &error);
}

static bool follow_reply(struct assay_session *session)
{
    struct assay_turn *turn = &session->turn;
    struct assay_flow *down = &session->down;
    size_t from = down->cleared;
    struct assay_http_head head;
    struct assay_bytes piece;
    assay_error error;

    while (!is_whole(&turn->reply)) {
        enum assay_http_step step = next_piece(&turn->reply, down, &piece, &head, &error);
        if (step == ASSAY_HTTP_MORE)
            break;
        if (step == ASSAY_HTTP_BAD && speaks_another_protocol(session)) {
            assay_relay_bytes(session);
            return false;
        }
        if (step == ASSAY_HTTP_BAD) {
            down->cleared = from;
            return reject_framing(session, false, &error);
        }
        if (step != ASSAY_HTTP_HEAD)
            down->cleared += piece.size;
        else if (!clear_reply_head(session, &head, piece.size))
            return lack_memory(session);
    }
    if (!filter(session, down, from))
        return false;
    turn->has_replied = turn->reply.stage != ASSAY_HTTP_AT_HEAD;
    return end_reply_at_close(session);
}

/* OpenAI's clients hang up at "[DONE]", a moment before the reply ends and its receipt comes. */
static bool awaits_receipt(struct assay_session *session)
{
    return session->receipts.folder != NULL && session->turn.has_replied &&
           !is_whole(&session->turn.reply) &&
           (session->up.source != ASSAY_FLOW_OPEN || session->down.sink != ASSAY_FLOW_OPEN) &&
           !assay_relay_has_paused(session, ASSAY_FOR_RECEIPT);
}

static bool is_all_sent(const struct assay_session *session)
{
    return is_whole(&session->turn.request) && !assay_flow_has_cleared(&session->up);
}

/* A server may answer before it has the whole request, as with 413, and then take no more. */
static bool is_over(const struct assay_session *session)
{
    const struct assay_flow *up = &session->up, *down = &session->down;

    return is_whole(&session->turn.reply) && !assay_flow_has_cleared(down) &&
           (is_all_sent(session) || session->turn.closes || session->is_retiring ||
            up->sink != ASSAY_FLOW_OPEN || down->source != ASSAY_FLOW_OPEN);
}

/* Whether the exchange is over. */
static bool move(struct assay_session *session)
{
    struct assay_flow *up = &session->up, *down = &session->down;

    up->withholds_end = awaits_receipt(session);
    assay_relay_move(session);
    if (up->source == ASSAY_FLOW_BROKEN || down->sink == ASSAY_FLOW_BROKEN) {
        if (!awaits_receipt(session)) {
            assay_relay_cut(session);
            return false;
        }
        down->sent = down->cleared;
    }
    if (is_over(session))
        return true;
    if (session->is_retiring && !session->turn.has_replied)
        return reject_untrusted(session);
    if (down->source != ASSAY_FLOW_OPEN && !assay_flow_has_cleared(down))
        return reject(session, ASSAY_SERVER_IS_UNAVAILABLE,
                      "the server closed the connection before its reply was whole");
    assay_relay_wait(session);
    return false;
}

static bool close_turn(struct assay_session *session)
{
    struct assay_turn turn = session->turn;

    assay_exchange_free(turn.receipt);
    session->turn = (struct assay_turn){0};
    session->has_had_turn = true;
    session->pause = ASSAY_NO_PAUSE;
    if (turn.closes || session->is_retiring || !is_whole(&turn.request) ||
        assay_flow_has_cleared(&session->up)) {
        assay_answer_no_more(session, true);
        return false;
    }
    if (session->up.sink != ASSAY_FLOW_OPEN ||
        (turn.has_given_notice && !session->shard->shared->is_server))
        assay_session_drop_server(session);
    return true;
}

void assay_take_turns(struct assay_session *session)
{
    _Atomic uint64_t *counters = session->shard->shared->counters;
    struct assay_turn *turn = &session->turn;

    do {
        if (!turn->is_open && !open_turn(session))
            return;
        bool was_whole = is_whole(&turn->reply);
        if (!follow_request(session) || !follow_reply(session))
            return;
        if (!was_whole && is_whole(&turn->reply)) {
            counters[ASSAY_PROXY_ANSWERED]++;
            if (turn->receipt != NULL && turn->receipt->has_receipt)
                counters[ASSAY_PROXY_RECEIPTS]++;
        }
        if (turn->reply.stage == ASSAY_HTTP_SWITCHED) {
            assay_relay_bytes(session);
            return;
        }
    } while (move(session) && close_turn(session));
}
