/* The one place where a peer passes. */
#include <assay/collateral.h>
#include <string.h>
#include <time.h>

#include "envelope/services/reply.h"
#include "os/clock.h"
#include "tls/connection.h"

static bool fill_request(const assay_tls *tls, assay_request *request, assay_error *error)
{
    const struct assay_tls_claim *claim = &tls->claim;
    if (claim->nonce.data == NULL &&
        (tls->config->is_server || !tls->config->protocol->sends_no_nonce))
        return assay_fail(error, ASSAY_ERR_INTERNAL, "cannot compute the connection's challenge");

    assay_request_expect_key(request, ASSAY_KEY_TLS, tls->peer->key);
    assay_request_set_policy(request, tls->config->policy);
    if (tls->config->accept_warnings)
        assay_request_insecure_accept_warnings(request);
    const char *name = tls->config->is_server ? "the client's evidence" : "the server's evidence";
    return assay_request_add(request, name, claim->evidence.data, claim->evidence.size, error) &&
           assay_request_set_channel(request, claim->channel, error) &&
           (claim->nonce.data == NULL ||
            assay_request_set_nonce(request, claim->nonce.data, claim->nonce.size, error)) &&
           (claim->report_data.data == NULL ||
            assay_request_set_report_data(request, claim->report_data.data, claim->report_data.size,
                                          error));
}

static assay_result *verify(const assay_tls *tls, assay_error *error)
{
    const assay_tls_config *config = tls->config;
    assay_request *request = assay_request_new(config->has_time ? config->time : time(NULL));
    assay_result *result = NULL;
    if (request == NULL)
        (void)assay_no_memory(error);
    else if (fill_request(tls, request, error))
        result = assay_verify_fetching(config->verifier, request, config->fetcher, error);
    assay_request_free(request);
    return result;
}

/*
 * Input is recognised by its content, and formats bind a nonce in different ways. Were any format
 * taken here, a relay could pass this connection's nonce to a genuine machine that answers anyone,
 * such as an ra-tls server, and hand on the reply.
 */
static bool is_in_envelope(const assay_result *result, const char *name)
{
    for (const struct assay_part *part = result->parts; part != NULL; part = part->next)
        if (!part->kind->is_collateral && strcmp(part->envelope->name, name) != 0)
            return false;
    return true;
}

/* Any service's will do: each covers the TLS key, and of the asker's choice only a nonce. */
static bool is_service_reply(const assay_result *result)
{
    assay_each_check (check, &result->machine)
        if (check->type == &assay_reply_check)
            return true;
    return false;
}

static bool judge(assay_tls *tls)
{
    const char *peer = assay_tls_peer_name(tls), *envelope = tls->claim.envelope;
    assay_result *result = verify(tls, &tls->error);

    if (result == NULL) {
        if (tls->error.code == ASSAY_ERR_MALFORMED)
            tls->error.code = ASSAY_ERR_REFUSED;
        return false;
    }
    if (envelope != NULL ? !is_in_envelope(result, envelope) : !is_service_reply(result)) {
        assay_result_free(result);
        return assay_tls_refuse(tls, "the %s's evidence is not in the format of this exchange (%s)",
                                peer, envelope != NULL ? envelope : tls->config->protocol->name);
    }
    tls->result = result;
    return assay_result_verdict(result) == ASSAY_ACCEPTED ||
           assay_tls_refuse(tls, "the %s did not pass: %s", peer, assay_result_summary(result));
}

/* An outage at a vendor says nothing against what was proved before, unless it hides a fault. */
static bool only_lacks_collateral(const assay_result *result)
{
    return result != NULL && assay_result_verdict(result) == ASSAY_UNDECIDED &&
           assay_first_check_with(result, ASSAY_EFFECT_NOT_ALLOWED) == NULL;
}

bool assay_tls_verify_peer(assay_tls *tls)
{
    tls->peer_passed = judge(tls);
    tls->peer_failed = !tls->peer_passed && tls->error.code == ASSAY_ERR_REFUSED &&
                       !only_lacks_collateral(tls->result);
    if (tls->peer_passed)
        assay_tls_narrow_watch(tls);
    if (tls->peer_failed)
        assay_tls_spread_failure(tls, tls->result != NULL ? assay_result_verdict(tls->result)
                                                          : ASSAY_REFUSED);
    return tls->peer_passed;
}

bool assay_tls_continue_peer(assay_tls *tls, struct assay_tls_attestation *earlier)
{
    if (assay_uptime_ms() - earlier->since_ms >= tls->config->max_age_ms)
        return assay_tls_refuse(tls, "the evidence that it continues from is past its age");
    atomic_fetch_add(&earlier->holders, 1);
    tls->attestation = earlier;
    tls->result = earlier->result;
    tls->claim = (struct assay_tls_claim){
        .evidence = earlier->evidence, .nonce = earlier->nonce, .instance = earlier->instance};
    tls->peer_passed = tls->is_continued = true;
    assay_tls_narrow_watch(tls);
    return true;
}

bool assay_tls_still_passes(const assay_tls *tls, assay_error *error)
{
    return !tls->watch.has_failure ||
           assay_fail(error, ASSAY_ERR_REFUSED, "on another connection, %s",
                      tls->watch.failure.message);
}

bool assay_tls_has_failed_elsewhere(const assay_tls *tls, assay_verdict *verdict)
{
    if (!tls->watch.has_failure)
        return false;
    if (verdict != NULL)
        *verdict = tls->watch.verdict;
    return true;
}

bool assay_tls_is_continued(const assay_tls *tls)
{
    return tls->is_continued;
}

int64_t assay_tls_age_ms(const assay_tls *tls)
{
    if (!tls->peer_passed)
        return -1;
    return assay_uptime_ms() - (tls->is_continued ? tls->attestation->since_ms : tls->started_ms);
}

const assay_result *assay_tls_result(const assay_tls *tls)
{
    return tls->result;
}

const uint8_t *assay_tls_audit(const assay_tls *tls, assay_tls_item item, size_t *size)
{
    const struct assay_bytes items[] = {
        [ASSAY_TLS_EVIDENCE] = tls->claim.evidence,
        [ASSAY_TLS_NONCE] = tls->claim.nonce,
        [ASSAY_TLS_REPORT_DATA] = tls->claim.report_data,
        [ASSAY_TLS_PEER_KEY] = tls->peer != NULL ? tls->peer->key->spki : ASSAY_NO_BYTES,
        [ASSAY_TLS_OWN_EVIDENCE_DIGEST] = tls->own_evidence_digest,
    };
    struct assay_bytes found = (size_t)item < ASSAY_COUNT(items) ? items[item] : ASSAY_NO_BYTES;
    *size = found.size;
    return found.data;
}
