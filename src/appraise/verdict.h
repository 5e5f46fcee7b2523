/* From the checks to the verdict. This is the only place where a result becomes "accepted". */
#ifndef ASSAY_APPRAISE_VERDICT_H
#define ASSAY_APPRAISE_VERDICT_H

#include "core/result.h"

/* Records each check that a submod owes and nobody made. */
void assay_settle_owed(struct assay_submod *submod);

/* Whether a check warns of something that the user has not allowed by name. */
bool assay_has_unexcused_warning(const struct assay_result *result);

/* Sets the result's effect and summary. */
void assay_decide(struct assay_result *result);

#endif
