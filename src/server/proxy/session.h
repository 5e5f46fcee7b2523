/*
 * One connection through a proxy. "Client" is the end that called and "server" the end that was
 * dialled, whichever of them is attested. A session stays on one loop, and passes through phases:
 *
 *   session.c   opening, or dialling again: no application byte is read
 *   relay.c     relaying, for as long as the peer is trusted; closing after a cut
 *   turn.c        within that, following HTTP/1 from one exchange to the next
 *   answer.c    giving an HTTP client a reply of the proxy's own, also for challenge.c and admin.c
 *
 * Any call that takes a session may free it, and so comes last in its caller. If it returns a bool,
 * false means that the session waits, has entered another phase or is gone.
 */
#ifndef ASSAY_SERVER_PROXY_SESSION_H
#define ASSAY_SERVER_PROXY_SESSION_H

#include "server/proxy/dial.h"
#include "server/proxy/turn.h"

enum assay_door_kind {
    ASSAY_DOOR_TRAFFIC,
    ASSAY_DOOR_CHALLENGES,
    ASSAY_DOOR_ADMIN,
    ASSAY_DOOR_KINDS
};

/* What the proxy tells an HTTP client instead of an answer. */
enum assay_problem {
    ASSAY_BAD_REQUEST,
    ASSAY_BAD_CHALLENGE,
    ASSAY_FOREIGN_REQUEST,
    ASSAY_NO_SUCH_PATH,
    ASSAY_BAD_METHOD,
    ASSAY_UNKNOWN_EVIDENCE,
    ASSAY_SERVER_IS_REFUSED,
    ASSAY_SERVERS_ARE_REFUSED_OR_DOWN,
    ASSAY_SERVER_IS_UNAVAILABLE,
    ASSAY_BAD_REPLY,
    ASSAY_BAD_RECEIPT,
    ASSAY_TRUST_HAS_ENDED,
    ASSAY_NO_EVIDENCE,
    ASSAY_NO_ROOM_FOR_RECEIPT,
};

enum {
    ASSAY_NO_SOCKET_IS_READY = -2, /* for `ready`: something else has changed */
    ASSAY_ANY_SOCKET_IS_READY = -1,
};

struct assay_phase {
    void (*ready)(struct assay_session *session, int fd);
    void (*expired)(struct assay_session *session);
    bool is_reviewed; /* by a call of `ready` */
};

/* The short waits of relaying, one at a time. */
enum assay_pause {
    ASSAY_NO_PAUSE,
    ASSAY_FOR_FIRST_LINE,
    ASSAY_FOR_LAST_REQUEST,
    ASSAY_FOR_RECEIPT,
};

struct assay_session {
    struct assay_shard *shard;
    TAILQ_ENTRY(assay_session) in_all, in_opening;
    enum assay_door_kind door;
    bool is_opening;
    char name[ASSAY_ADDRESS_SIZE];
    const struct assay_phase *phase; /* NULL while an end is being got ready */
    struct event *timer;
    int64_t active_ms; /* when a byte last moved */
    enum assay_pause pause;
    int64_t pause_until_ms;

    struct assay_stream client, server;
    struct assay_flow up, down; /* up is from client to server */
    struct assay_attempt *attempt;
    struct assay_dial dial;
    struct assay_destination *to;
    unsigned redials; /* since a byte was last sent to the server */
    struct assay_challenge *challenge;
    assay_error *failure; /* for an HTTP client; may be NULL */
    enum assay_problem problem;

    struct assay_setup *setup; /* under which the attested end was made */
    bool has_trust;            /* the attested end gave evidence */
    struct assay_trust trust;
    int64_t trust_checked_ms;
    unsigned failures_seen;      /* of the ledger's */
    unsigned awaited_generation; /* of the renewal that `up` waits for; else 0 */
    bool is_retiring;            /* trust has ended, so nothing more is sent up */

    enum {
        ASSAY_CARRIES_UNKNOWN,
        ASSAY_CARRIES_HTTP,
        ASSAY_CARRIES_OTHER
    } carries;
    bool must_be_http;
    bool has_had_turn;
    bool server_is_used; /* this connection to it has carried a request */
    struct assay_turn turn;
    struct assay_receipts receipts;
};

/* Takes over a socket that was accepted. */
void assay_session_accept(struct assay_shard *shard, int fd, const struct sockaddr *peer,
                          enum assay_door_kind door);

/* Lets go of the server's end and of its bytes that are not cleared. The session stays. */
void assay_session_drop_server(struct assay_session *session);

/* For a session that has no server, or none that is trusted: finds one, and relays. */
void assay_session_redial(struct assay_session *session);

/* For a server proxy: runs the attested exchange, or runs it again with what `up` holds. */
void assay_session_attest_client(struct assay_session *session);

/* These never free the session. */
void assay_session_log(const struct assay_session *session, const char *event, const char *format,
                       ...) ASSAY_PRINTF(3, 4);
void assay_session_enter(struct assay_session *session, const struct assay_phase *phase,
                         int64_t timer_ms);

struct assay_waits {
    bool client_read, client_write, server_read, server_write;
};

void assay_session_wait(struct assay_session *session, struct assay_waits waits);

/* Both free the session: after an orderly end, and after any other. */
void assay_session_close(struct assay_session *session);
void assay_session_reset(struct assay_session *session);

#endif
