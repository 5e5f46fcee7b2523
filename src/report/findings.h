/* Checks that did not pass, as every report for people puts them. */
#ifndef ASSAY_REPORT_FINDINGS_H
#define ASSAY_REPORT_FINDINGS_H

#include "core/result.h"

struct assay_finding {
    const char *problem; /* "GPU 7 runs firmware that NVIDIA did not publish." */
    const char *step;    /* what to do */
};

/* For a check with an effect. */
struct assay_finding assay_finding_of(struct assay_arena *arena, const struct assay_check *check);

/*
 * The check's own sentence, for a report that also shows the compared values, so digests among
 * those are cut short. Only a terminal gets the advice for the command line.
 */
const char *assay_detail_of(struct assay_arena *arena, const struct assay_check *check,
                            bool for_terminal);

/*
 * The span of `value` from the first digit that differs to the last. Either may list several
 * digests, and the nearest two count. All zeros if there is no such pair.
 */
struct assay_difference {
    size_t start, end;
};
struct assay_difference assay_difference_of(const char *value, const char *other);

/* Whether the part signs nothing, and was not proved to be what a policy names. */
bool assay_is_only_stated(const struct assay_submod *submod);

/* "Intel TDX", "GPU 3". */
const char *assay_part_title(struct assay_arena *arena, const struct assay_submod *submod);

#endif
