#include "evidence/nvidia/revocation.h"

#include "base/encoding.h"
#include "evidence/nvidia/nvidia.h"

/* NVIDIA dates a response when it is asked for, which is after the time of the verification. */
enum {
    CLOCK_TOLERANCE = 10 * 60
};

enum {
    ANSWERS_A_MICROSECOND = 2
};

struct search {
    const struct assay_cert *cert;
    struct assay_issuer issuer;
    const struct assay_ocsp_answer *best;
    const struct assay_ocsp *response; /* that holds `best` */
    struct assay_period validity;      /* of `best`, cut to that of its signer */
    bool saw_forgery, saw_future;
    bool own_is_current;
};

/* A revocation is final. Anything else, such as a hold, gives way to a later answer. */
static bool supersedes(const struct assay_ocsp_answer *a, const struct assay_ocsp_answer *b)
{
    if (b == NULL || a->state == ASSAY_OCSP_REVOKED || b->state == ASSAY_OCSP_REVOKED)
        return b == NULL || a->state > b->state;
    if (a->validity.from != b->validity.from)
        return a->validity.from > b->validity.from;
    return a->state != b->state ? a->state > b->state : a->validity.until > b->validity.until;
}

static void weigh(struct assay_result *result, struct search *search, const struct assay_part *part,
                  const struct assay_ocsp_answer *answer)
{
    const struct assay_ocsp *ocsp = part->parsed;
    struct assay_period term;

    if (!assay_ocsp_authentic(&result->arena, ocsp, search->issuer, &term) ||
        !assay_period_holds(term, answer->validity.from)) {
        search->saw_forgery = true;
        return;
    }
    if (answer->validity.from - CLOCK_TOLERANCE > result->expected.time &&
        answer->state != ASSAY_OCSP_REVOKED) {
        search->saw_future = true;
        return;
    }
    struct assay_period validity = answer->validity;

    if (term.until < validity.until)
        validity.until = term.until;
    search->own_is_current |= part->own && result->expected.time <= validity.until;
    if (supersedes(answer, search->best)) {
        search->best = answer;
        search->response = ocsp;
        search->validity = validity;
    }
}

static const char *lack_of(struct assay_result *result, const struct search *search)
{
    struct assay_arena *arena = &result->arena;
    const char *name = search->cert->name;

    if (search->best != NULL && result->expected.time <= search->validity.until)
        return NULL;
    if (search->best != NULL)
        return assay_format(arena, "the OCSP response for \"%s\" expired at %s", name,
                            assay_time_text(arena, search->validity.until));
    if (search->saw_forgery)
        return assay_format(arena,
                            "the OCSP response for \"%s\" is not signed by its issuer or by a "
                            "responder that the issuer appointed",
                            name);
    if (search->saw_future)
        return assay_format(arena, "the OCSP response for \"%s\" dates from after %s", name,
                            assay_time_text(arena, result->expected.time));
    return assay_format(arena, "there is no OCSP response for \"%s\"", name);
}

static void ask_for_response(struct assay_result *result, const struct search *search,
                             void (*state)(struct assay_result *, struct assay_need))
{
    struct assay_arena *arena = &result->arena;
    struct assay_need need = {
        .service = ASSAY_SERVICE_NVIDIA_OCSP,
        .path = "/",
        .body = assay_ocsp_request(arena, search->cert, search->issuer.key),
        .what = assay_format(arena, "OCSP response for \"%s\", serial %s", search->cert->name,
                             assay_hex(arena, assay_cert_serial(search->cert))),
        .kind = &assay_ocsp_part,
        .topic = assay_hex(arena, assay_cert_serial(search->cert)),
    };

    if (need.body.data == NULL)
        arena->failed = true;
    else
        state(result, need);
}

static struct assay_nvidia_status look_up(struct assay_result *result,
                                          const struct assay_cert *cert, struct assay_issuer issuer)
{
    struct search search = {.cert = cert, .issuer = issuer};

    assay_each_part (part, result, &assay_ocsp_part) {
        const struct assay_ocsp *ocsp = part->parsed;

        if (!assay_spend(&result->arena.effort, ocsp->answer_count / ANSWERS_A_MICROSECOND))
            break;
        for (size_t i = 0; i < ocsp->answer_count; i++) {
            if (ASSAY_ASK(&result->arena, assay_ocsp_is_about(&ocsp->answers[i], cert, issuer.key)))
                weigh(result, &search, part, &ocsp->answers[i]);
        }
    }
    struct assay_nvidia_status status = {search.best, lack_of(result, &search)};
    assay_rely_on(result, search.response);
    if (status.answer == NULL || status.lack != NULL ||
        (status.answer->state != ASSAY_OCSP_GOOD && status.answer->state != ASSAY_OCSP_REVOKED))
        ask_for_response(result, &search, assay_need);
    else if (!search.own_is_current)
        ask_for_response(result, &search, assay_doubt);
    return status;
}

static bool has_status_for(const struct assay_nvidia_standing *earlier,
                           const struct assay_chain *chain, size_t i)
{
    return earlier != NULL && earlier->statuses[i].answer != NULL &&
           earlier->chain.path[i] == chain->path[i] &&
           assay_chain_issuer(&earlier->chain, i).key == assay_chain_issuer(chain, i).key;
}

void assay_nvidia_look_up_statuses(struct assay_result *result,
                                   struct assay_nvidia_standing *standing,
                                   const struct assay_nvidia_standing *earlier)
{
    const struct assay_chain *chain = &standing->chain;

    for (size_t i = standing->first; i < assay_chain_issued(chain); i++)
        standing->statuses[i] = has_status_for(earlier, chain, i)
                                    ? earlier->statuses[i]
                                    : look_up(result, chain->path[i], assay_chain_issuer(chain, i));
}

static void record_bad_answer(struct assay_submod *submod, const struct assay_check_type *type,
                              const char *name, const struct assay_ocsp_answer *answer,
                              bool allow_hold)
{
    const char *since = assay_date_text(submod->arena, answer->revoked_at);

    if (answer->state == ASSAY_OCSP_UNKNOWN)
        assay_refuse(submod, type, "NVIDIA does not know %s", name);
    else if (answer->state == ASSAY_OCSP_REVOKED)
        assay_refuse(submod, type, "NVIDIA revoked %s on %s (%s)", name, since, answer->reason);
    else if (allow_hold)
        assay_excuse(submod, type, "NVIDIA put %s on hold on %s, which is allowed", name, since);
    else
        assay_refuse(submod, type, "NVIDIA put %s on hold on %s", name, since);
}

void assay_nvidia_check_statuses(struct assay_submod *submod, const struct assay_check_type *type,
                                 const struct assay_nvidia_standing *standing, const char *subject,
                                 bool allow_hold)
{
    const char *lack = NULL;
    size_t asked = 0, good = 0, lacking = 0;

    for (size_t i = standing->first; i < assay_chain_issued(&standing->chain); i++, asked++) {
        const struct assay_nvidia_status *status = &standing->statuses[i];

        if (status->answer != NULL && status->answer->state != ASSAY_OCSP_GOOD)
            record_bad_answer(submod, type,
                              assay_format(submod->arena, "the certificate \"%s\" of %s",
                                           standing->chain.path[i]->name, subject),
                              status->answer, allow_hold);
        else if (status->answer != NULL && status->lack == NULL)
            good++;
        if (status->lack != NULL && lacking++ == 0)
            lack = status->lack;
    }
    if (lack != NULL)
        assay_lack_revocation(
            submod, type,
            assay_format(submod->arena, "%zu of %zu certificates of %s have no current status: %s",
                         lacking, asked, subject, lack));
    else if (asked == 0)
        assay_note(submod, type, "the trust anchor stands directly for %s", subject);
    else if (good == asked)
        assay_pass(submod, type, "current OCSP responses clear the %zu certificates of %s", asked,
                   subject);
}
