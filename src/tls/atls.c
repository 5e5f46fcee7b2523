/*
 * assay's own exchange (docs/atls-exchange.md). One end asks, and the other answers with evidence
 * for this connection, or with proof that it is the end of an earlier one. A server may ask back.
 */
#include "base/limits.h"
#include "tls/cocos.h"
#include "tls/collection.h"

enum {
    MAX_ASK_SIZE = 1 + ASSAY_ATLS_MAX_TICKETS * ASSAY_ATLS_TICKET_SIZE,
    MAX_ANSWER_SIZE = 256,
};

_Static_assert((int)ASSAY_TLS_MAX_RECALLED <= (int)ASSAY_ATLS_MAX_TICKETS, "all can be offered");

struct state {
    bool serves_cocos;
    bool owes_evidence;
    struct assay_share share;        /* this end's */
    struct assay_atls_answer answer; /* the peer's */
};

static struct state *state_of(const assay_tls *tls)
{
    return tls->state;
}

static bool ask_frame(const assay_tls *tls, struct assay_bytes received, size_t *missing,
                      assay_error *error)
{
    if (tls->config->is_server && received.size > 0 && received.data[0] == ASSAY_ATLS_REQUEST)
        return assay_cocos_request_frame(tls, received, missing, error);
    return assay_atls_framing(received, ASSAY_ATLS_ASK, MAX_ASK_SIZE, missing, error);
}

static bool answer_frame(const assay_tls *tls, struct assay_bytes received, size_t *missing,
                         assay_error *error)
{
    (void)tls;
    return assay_atls_framing(received, ASSAY_ATLS_ANSWER, MAX_ANSWER_SIZE, missing, error);
}

static bool evidence_frame(const assay_tls *tls, struct assay_bytes received, size_t *missing,
                           assay_error *error)
{
    (void)tls;
    return assay_atls_framing(received, ASSAY_ATLS_EVIDENCE, ASSAY_MAX_FILE_SIZE, missing, error);
}

static bool accepted_frame(const assay_tls *tls, struct assay_bytes received, size_t *missing,
                           assay_error *error)
{
    (void)tls;
    return assay_atls_framing(received, ASSAY_ATLS_ACCEPTED, 0, missing, error);
}

static bool verifies_clients(const assay_tls *tls)
{
    return tls->config->is_server && tls->config->verifier != NULL;
}

/* The end that asks. */

static bool send_ask(assay_tls *tls)
{
    struct assay_writer tickets = {0};

    if (tls->peer == NULL)
        return assay_tls_refuse(tls, "the client has no certificate, and so no evidence");
    assay_tls_recall(tls);
    for (size_t i = 0; i < tls->recalled.count; i++)
        assay_write(&tickets, tls->recalled.items[i]->ticket);
    assay_atls_write_frame(
        &tls->output, ASSAY_ATLS_ASK,
        assay_atls_make_ask(&tls->arena, assay_writer_keep(&tickets, &tls->arena)));
    return true;
}

static struct assay_bytes peers_binder(assay_tls *tls)
{
    return assay_atls_binder(&tls->arena, &tls->exporter, !tls->config->is_server);
}

static bool check_proof(assay_tls *tls, const struct assay_atls_answer *answer)
{
    for (size_t i = 0; i < tls->recalled.count; i++) {
        struct assay_tls_attestation *earlier = tls->recalled.items[i];
        if (!assay_equal(earlier->ticket, answer->ticket))
            continue;
        if (!assay_same_secret(answer->value,
                               assay_atls_proof(&tls->arena, earlier->secret, peers_binder(tls))))
            return assay_tls_refuse(tls, "its continuation was not made for this connection, "
                                         "so it may be relayed or replayed");
        return assay_tls_continue_peer(tls, earlier);
    }
    return assay_tls_refuse(tls, "it continues from a ticket that was not offered");
}

static bool read_answer(assay_tls *tls)
{
    struct assay_atls_answer *answer = &state_of(tls)->answer;
    bool good = assay_atls_read_answer(assay_atls_payload(tls), answer, &tls->error) &&
                (!answer->continues || check_proof(tls, answer));

    assay_tls_release_recalled(tls);
    return good || assay_fail_in(&tls->error, "the %s's answer", assay_tls_peer_name(tls));
}

static bool evidence_follows(const assay_tls *tls)
{
    return !state_of(tls)->answer.continues;
}

static bool verify_evidence(assay_tls *tls)
{
    const struct assay_atls_answer *answer = &state_of(tls)->answer;

    tls->claim = (struct assay_tls_claim){
        .envelope = ASSAY_CONNECTION_ENVELOPE,
        .evidence = assay_atls_payload(tls),
        .nonce = peers_binder(tls),
        .channel = {.peer_key = tls->peer->key->spki},
        .instance = assay_atls_ticket_instance(answer->ticket),
    };
    /* Receipts name the evidence by the ticket's digest. */
    if (!assay_hashes_to(ASSAY_SHA256, tls->claim.evidence,
                         assay_atls_ticket_digest(answer->ticket)))
        return assay_tls_refuse(tls, "the %s's evidence is not what its ticket names",
                                assay_tls_peer_name(tls));
    return assay_tls_verify_peer(tls) && assay_tls_remember(tls, answer->ticket, answer->value);
}

static bool is_asked_back(const assay_tls *tls)
{
    return state_of(tls)->answer.asks_back;
}

static bool send_accepted(assay_tls *tls)
{
    assay_atls_write_frame(&tls->output, ASSAY_ATLS_ACCEPTED, ASSAY_LITERAL(""));
    return true;
}

/* The end that answers. */

static void send_answer(assay_tls *tls, struct assay_bytes ticket, bool continues)
{
    struct assay_arena *arena = &tls->arena;
    struct assay_bytes secret = assay_atls_secret(arena, tls->config->ticket_key, ticket);
    const struct assay_atls_answer answer = {
        .continues = continues,
        .asks_back = verifies_clients(tls),
        .ticket = ticket,
        .value = continues ? assay_atls_proof(arena, secret, state_of(tls)->share.nonce) : secret,
    };

    tls->own_evidence_digest = assay_atls_ticket_digest(ticket);
    assay_atls_write_frame(&tls->output, ASSAY_ATLS_ANSWER, assay_atls_make_answer(arena, &answer));
}

static bool read_ask(assay_tls *tls)
{
    const assay_tls_config *config = tls->config;
    struct state *state = state_of(tls);
    struct assay_bytes tickets;

    state->serves_cocos = tls->message.data[0] == ASSAY_ATLS_REQUEST;
    if (state->serves_cocos)
        return assay_cocos_line_up(tls);
    if (config->attester == NULL)
        return assay_tls_refuse(tls, "the server asks for evidence, and this client has none");
    if (!assay_atls_read_ask(assay_atls_payload(tls), &tickets, &tls->error))
        return assay_fail_in(&tls->error, "the %s's request", assay_tls_peer_name(tls));

    state->share = (struct assay_share){
        ASSAY_FOR_CONNECTION, assay_atls_binder(&tls->arena, &tls->exporter, config->is_server)};
    struct assay_bytes ticket = assay_atls_own_ticket(&tls->arena, config->ticket_key, tickets);
    if (ticket.data != NULL) {
        send_answer(tls, ticket, true);
        return true;
    }
    state->owes_evidence = true;
    assay_tls_set_share(&tls->arena, &tls->place, &state->share);
    return assay_tls_line_up(tls);
}

static bool serves_cocos(const assay_tls *tls)
{
    return state_of(tls)->serves_cocos;
}

static bool owes_evidence(const assay_tls *tls)
{
    return state_of(tls)->owes_evidence;
}

static bool send_evidence(assay_tls *tls)
{
    struct assay_tls_portion file;

    if (!assay_tls_take_share(tls->config, &tls->arena, &tls->place, state_of(tls)->share, &file,
                              &tls->error))
        return false;
    struct assay_bytes digest = ASSAY_DIGEST(&tls->arena, ASSAY_SHA256, file.start, file.rest);
    send_answer(tls, assay_atls_ticket(&tls->arena, tls->config->ticket_key, digest), false);
    assay_write_be(&tls->output, 1, ASSAY_ATLS_EVIDENCE);
    assay_write_be(&tls->output, 4, file.start.size + file.rest.size);
    assay_write(&tls->output, file.start);
    tls->shared_output = file.rest;
    return true;
}

static bool try_evidence(assay_tls_config *config, struct assay_arena *arena,
                         struct assay_bytes nonce, assay_error *error)
{
    struct assay_bytes file;

    return assay_tls_share_challenge(config, arena, nonce, &file, error);
}

static bool client_gives_evidence(const assay_tls *tls)
{
    return verifies_clients(tls) && evidence_follows(tls);
}

static const struct assay_tls_stage client[] = {
    {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE, .run = send_ask},
    {.receive = answer_frame,
     .run = read_answer,
     .if_missing = "the server did not complete the atls exchange "
                   "(one of Cocos AI needs the protocol atls-cocos)"},
    {.when = evidence_follows, .receive = evidence_frame, .run = verify_evidence, .slow = true},
    {.when = is_asked_back,
     .receive = ask_frame,
     .run = read_ask,
     .if_missing = "the server wants the client's evidence, and did not ask for it"},
    {.when = owes_evidence, .run = send_evidence, .slow = true},
    {.when = is_asked_back,
     .receive = accepted_frame,
     .if_missing = "the server did not accept the client's evidence"},
    {.last = true},
};

static const struct assay_tls_stage server[] = {
    {.handshake = ASSAY_TLS_WHOLE_HANDSHAKE},
    {.receive = ask_frame, .run = read_ask},
    {.when = serves_cocos, .run = assay_cocos_answer, .slow = true},
    {.when = owes_evidence, .run = send_evidence, .slow = true},
    {.when = verifies_clients, .run = send_ask},
    {.when = verifies_clients, .receive = answer_frame, .run = read_answer},
    {.when = client_gives_evidence,
     .receive = evidence_frame,
     .run = verify_evidence,
     .slow = true},
    {.when = verifies_clients, .run = send_accepted},
    {.last = true},
};

const struct assay_tls_protocol assay_atls = {
    .name = "atls",
    .description = "assay's own: handshakes share evidence, and later connections need none",
    .client = client,
    .server = server,
    .try_evidence = try_evidence,
    .state_size = sizeof(struct state),
    .mutual = true,
};
