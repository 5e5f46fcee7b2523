#include "server/proxy/answer.h"

#include "base/writer.h"
#include "codec/json.h"
#include "server/proxy/head.h"

enum {
    /* Short, since the client may be waiting for its server to speak first. */
    REQUEST_WAIT_MS = 2000,
    DRAINING_LINGER_MS = 1000,
};

#define NO_RETRY "X-Should-Retry: false\r\n"

static const struct {
    const char *status, *code, *fields;
} problems[] = {
    [ASSAY_BAD_REQUEST] = {"400 Bad Request", "invalid_request"},
    [ASSAY_BAD_CHALLENGE] = {"400 Bad Request", "invalid_challenge"},
    [ASSAY_FOREIGN_REQUEST] = {"403 Forbidden", "foreign_request"},
    [ASSAY_NO_SUCH_PATH] = {"404 Not Found", "not_found"},
    [ASSAY_BAD_METHOD] = {"405 Method Not Allowed", "invalid_method", "Allow: GET\r\n"},
    [ASSAY_UNKNOWN_EVIDENCE] = {"409 Conflict", "unknown_evidence"},
    [ASSAY_SERVER_IS_REFUSED] = {"502 Bad Gateway", "attestation_refused", NO_RETRY},
    [ASSAY_SERVERS_ARE_REFUSED_OR_DOWN] = {"502 Bad Gateway", "attestation_refused"},
    [ASSAY_SERVER_IS_UNAVAILABLE] = {"502 Bad Gateway", "upstream_unavailable"},
    [ASSAY_BAD_REPLY] = {"502 Bad Gateway", "invalid_reply"},
    [ASSAY_BAD_RECEIPT] = {"502 Bad Gateway", "invalid_receipt", NO_RETRY},
    [ASSAY_TRUST_HAS_ENDED] = {"503 Service Unavailable", "trust_expired"},
    [ASSAY_NO_EVIDENCE] = {"503 Service Unavailable", "no_evidence"},
    [ASSAY_NO_ROOM_FOR_RECEIPT] = {"507 Insufficient Storage", "receipt_not_stored", NO_RETRY},
};

enum assay_problem assay_problem_with_receipt(const assay_error *error)
{
    return error->code == ASSAY_ERR_IO ? ASSAY_NO_ROOM_FOR_RECEIPT : ASSAY_BAD_RECEIPT;
}

/* Reads the request to its end too: closing on unread bytes would reset the reply away. */
static void send_reply(struct assay_session *session, int fd)
{
    struct assay_flow *up = &session->up, *down = &session->down;

    (void)fd;
    (void)assay_flow_flush(down, &session->client, &session->shard->spare);
    assay_flow_discard(up);
    if (assay_flow_is_hungry(up))
        (void)assay_flow_fill(up, &session->client, &session->shard->spare);
    assay_flow_discard(up);
    if (assay_flow_is_over(down) && up->source != ASSAY_FLOW_OPEN)
        assay_session_close(session);
    else
        assay_session_wait(session,
                           (struct assay_waits){.client_read = assay_flow_is_hungry(up),
                                                .client_write = !assay_flow_is_over(down)});
}

static void end_with(struct assay_session *session, struct assay_bytes last)
{
    static const struct assay_phase replying = {send_reply, assay_session_close};
    const struct assay_proxy_shared *shared = session->shard->shared;

    assay_session_drop_server(session);
    if (last.data == NULL || !assay_flow_insert(&session->down, last)) {
        assay_session_reset(session);
        return;
    }
    session->down.source = ASSAY_FLOW_ENDED;
    session->down.withholds_end = false;
    assay_session_enter(session, &replying,
                        shared->draining ? DRAINING_LINGER_MS
                                         : assay_limit_ms(shared, ASSAY_PROXY_TIMEOUT));
    send_reply(session, ASSAY_ANY_SOCKET_IS_READY);
}

void assay_answer_no_more(struct assay_session *session, bool may_be_sending)
{
    if (may_be_sending || assay_flow_has_cleared(&session->down) ||
        assay_stream_has_unsent(&session->client)) {
        end_with(session, ASSAY_LITERAL(""));
        return;
    }
    assay_stream_hang_up(&session->client);
    assay_stream_hang_up(&session->server);
    assay_session_close(session);
}

void assay_answer_with(struct assay_session *session, struct assay_answer answer)
{
    struct assay_writer out = {0};

    assay_write_format(&out,
                       "HTTP/1.1 %s\r\nContent-Type: %s\r\nContent-Length: %zu\r\n"
                       "Cache-Control: no-store\r\nConnection: close\r\n%s%s\r\n",
                       answer.status, answer.type, answer.body.size,
                       session->door == ASSAY_DOOR_CHALLENGES ? "Access-Control-Allow-Origin: *\r\n"
                                                              : "",
                       answer.fields != NULL ? answer.fields : "");
    if (session->turn.reply.kind != ASSAY_HTTP_REPLY_TO_HEAD)
        assay_write(&out, answer.body);
    end_with(session, assay_written(&out));
    assay_writer_discard(&out);
}

void assay_answer_problem(struct assay_session *session, enum assay_problem problem,
                          const char *message)
{
    struct assay_arena arena = {0};
    json_t *text =
        assay_json_string(assay_string_bytes(assay_format(&arena, "assay: %s", message)));
    json_t *body = assay_json_own(&arena, json_pack("{s:{s:o, s:s, s:n, s:s}}", "error", "message",
                                                    text, "type", "assay_proxy_error", "param",
                                                    "code", problems[problem].code));

    assay_answer_with(session, (struct assay_answer){problems[problem].status, "application/json",
                                                     problems[problem].fields,
                                                     assay_json_dump(&arena, body, JSON_COMPACT)});
    assay_arena_release(&arena);
}

bool assay_read_request(struct assay_session *session, struct assay_http_head *head)
{
    struct assay_flow *up = &session->up;
    struct assay_http_framer framer = {ASSAY_HTTP_REQUEST};
    enum assay_http_step step = ASSAY_HTTP_FRAMING;
    assay_error error;

    if (up->source == ASSAY_FLOW_OPEN && up->size < ASSAY_HTTP_MAX_HEAD)
        (void)assay_flow_fill(up, &session->client, &session->shard->spare);
    struct assay_bytes held = assay_flow_held(up), piece;
    bool is_http = assay_sniff_request(held) != ASSAY_NOT_HTTP;
    while (step == ASSAY_HTTP_FRAMING)
        step = assay_http_next(&framer, &held, &piece, head, &error);
    if (step == ASSAY_HTTP_HEAD) {
        session->turn.reply.kind = assay_http_reply_kind(head->method);
        return true;
    }
    if (is_http && step == ASSAY_HTTP_BAD)
        assay_answer_problem(session, ASSAY_BAD_REQUEST, error.message);
    else if (is_http && up->source == ASSAY_FLOW_OPEN && up->size < ASSAY_HTTP_MAX_HEAD)
        assay_session_wait(session, (struct assay_waits){.client_read = true});
    else
        assay_session_reset(session);
    return false;
}

static void explain(struct assay_session *session, int fd)
{
    const struct assay_proxy_shared *shared = session->shard->shared;
    struct assay_http_head head;

    (void)fd;
    if (!assay_read_request(session, &head))
        return;
    const char *objection = shared->is_server ? NULL : assay_guard_objection(&shared->guard, &head);
    if (objection != NULL)
        assay_answer_problem(session, ASSAY_FOREIGN_REQUEST, objection);
    else if (shared->is_server) /* Its address is for the operator's log alone. */
        assay_answer_problem(session, ASSAY_SERVER_IS_UNAVAILABLE,
                             "the attested proxy cannot reach the server behind it");
    else
        assay_answer_problem(session, session->problem, session->failure->message);
}

void assay_answer_with_failure(struct assay_session *session, enum assay_problem problem)
{
    static const struct assay_phase explaining = {explain, assay_session_reset};

    if (session->failure == NULL) {
        assay_session_reset(session);
        return;
    }
    session->problem = problem;
    assay_session_enter(session, &explaining, REQUEST_WAIT_MS);
    explain(session, ASSAY_ANY_SOCKET_IS_READY);
}
