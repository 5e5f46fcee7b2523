/* Verifying and signing, for the routes. Where these fail they have answered with an error. */
#ifndef ASSAY_SERVER_SERVICE_APPRAISAL_H
#define ASSAY_SERVER_SERVICE_APPRAISAL_H

#include "server/service/exchange.h"

/* A request for the present time. It lasts until the route returns. */
assay_request *assay_new_request(struct assay_exchange *x);

/* Who chose the nonce. Only the service's own shows that the evidence is as new as the result. */
enum assay_nonce_source {
    ASSAY_NONCE_FROM_CALLER,
    ASSAY_NONCE_FROM_SERVICE,
};

/* Notes the outcome for the audit line and the metrics. The result lasts as the request does. */
assay_result *assay_appraise_request(struct assay_exchange *x, assay_request *request,
                                     assay_policy *policy, enum assay_nonce_source source);

/* A request for one file. It lasts until the route returns. */
assay_request *assay_request_for(struct assay_exchange *x, struct assay_bytes evidence,
                                 struct assay_bytes nonce);

/* Under a policy that the caller sent. Such a result says so, and must never be signed. */
assay_result *assay_appraise_for_display(struct assay_exchange *x, assay_request *request,
                                         assay_policy *policy);

/* Adds a top-level claim, and takes over `value`. */
void assay_add_claim(assay_result *result, const char *name, json_t *value);

enum assay_signed_form {
    ASSAY_SIGNED_JWT,
    ASSAY_SIGNED_CWT,
    ASSAY_SIGNED_BEARER, /* a JWT that is short enough to come back in a header */
};

/* Absent on failure. A JWT is followed by a NUL. */
struct assay_bytes assay_sign_result(struct assay_exchange *x, const assay_result *result,
                                     enum assay_signed_form form);

#endif
