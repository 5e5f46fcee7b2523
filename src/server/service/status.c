/* The routes that say how the service is, and whose signatures it stands behind. */
#include "base/writer.h"
#include "server/service/challenge.h"
#include "server/service/routes.h"

void assay_serve_keys(struct assay_exchange *x)
{
    const assay_token_verifier *keys = assay_current_keys(&x->arena, x->files);
    assay_buffer set = {0};

    if (keys != NULL && assay_token_verifier_jwks(keys, &set, NULL)) {
        assay_answer(x, 200, "application/json", assay_copy(&x->arena, assay_buffer_bytes(set)));
    }
    assay_buffer_free(&set);
}

void assay_serve_health(struct assay_exchange *x)
{
    assay_answer(x, 200, "text/plain", ASSAY_LITERAL("ok\n"));
}

void assay_serve_readiness(struct assay_exchange *x)
{
    if (!assay_challenges_work(x))
        assay_answer_error(x, 503, ASSAY_REDIS_IS_DOWN);
    else if (assay_audit_works(x))
        assay_serve_health(x);
}
