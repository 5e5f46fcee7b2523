/*
 * Recording checks. The verdict follows from them and from nothing else.
 *
 * A check may be recorded more than once in a submod, say once for each certificate; the worst
 * counts. Sentences give the found and the needed value, and are made printable here. What a
 * failure means to a person is in report/wording.c.
 */
#ifndef ASSAY_CORE_CHECK_H
#define ASSAY_CORE_CHECK_H

#include <assay/result.h>

#include "base/bytes.h"

struct assay_submod;

/* The AR4SI trustworthiness claim that a check feeds. The values are its CBOR keys. */
enum assay_category {
    ASSAY_INSTANCE_IDENTITY = 0,
    ASSAY_CONFIGURATION = 1,
    ASSAY_EXECUTABLES = 2,
    ASSAY_FILE_SYSTEM = 3,
    ASSAY_HARDWARE = 4,
    ASSAY_RUNTIME_OPAQUE = 5,
    ASSAY_CATEGORY_COUNT,
};

struct assay_check_type {
    const char *id; /* stable, such as "tdx.quote_signature" */
    const char *description;
    enum assay_category category;
    /* The submod's evidence claims are withheld unless this check passes. */
    bool authenticates;
};

/* What a check compared, for reports that set the values side by side. Not made printable. */
struct assay_comparison {
    const char *subject; /* NULL if the check has only its sentence */
    const char *expected;
    const char *found;
};

struct assay_check {
    struct assay_check *next;
    const struct assay_submod *submod;
    const struct assay_check_type *type;
    assay_outcome outcome;
    assay_effect effect;
    bool excused; /* a warning that does not stand in the way of acceptance */
    const char *text;
    size_t hint_size; /* of the end of `text` that is for the command line only */
    struct assay_comparison comparison;
};

/* Recorded in appraise/, on every submod that signs a challenge. */
extern const struct assay_check_type assay_freshness_check;
/* Recorded there too, on every submod that signs nothing itself. Its kind must owe it. */
extern const struct assay_check_type assay_statement_check;

/* Returns whether the check passed. */
bool assay_record(struct assay_submod *submod, const struct assay_check_type *type,
                  assay_outcome outcome, assay_effect effect, const char *format, ...)
    ASSAY_PRINTF(5, 6);

#define assay_pass(submod, type, ...)                                                              \
    assay_record(submod, type, ASSAY_PASSED, ASSAY_EFFECT_NONE, __VA_ARGS__)
/* Forged, altered, revoked or replayed. */
#define assay_refuse(submod, type, ...)                                                            \
    assay_record(submod, type, ASSAY_FAILED, ASSAY_EFFECT_REFUSED, __VA_ARGS__)
/* Authentic, but against the policy. */
#define assay_disallow(submod, type, ...)                                                          \
    assay_record(submod, type, ASSAY_FAILED, ASSAY_EFFECT_NOT_ALLOWED, __VA_ARGS__)
/* A weakness that the user chose to look past, but with which no secret is safe. */
#define assay_tolerate(submod, type, ...)                                                          \
    assay_record(submod, type, ASSAY_FAILED, ASSAY_EFFECT_WARNING, __VA_ARGS__)
/* A weakness that the user allowed by name: a warning, and the machine can still pass. */
#define assay_excuse(submod, type, ...)                                                            \
    ((void)assay_tolerate(submod, type, __VA_ARGS__), assay_excuse_last(submod))
/* Collateral is missing, expired or not authentic. */
#define assay_undecided(submod, type, ...)                                                         \
    assay_record(submod, type, ASSAY_NOT_MADE, ASSAY_EFFECT_UNDECIDED, __VA_ARGS__)
/* Not made, by the user's choice or omission; the result is at best authentic. */
#define assay_waive(submod, type, ...)                                                             \
    assay_record(submod, type, ASSAY_NOT_MADE, ASSAY_EFFECT_WARNING, __VA_ARGS__)
/* Not made because it does not apply. */
#define assay_note(submod, type, ...)                                                              \
    assay_record(submod, type, ASSAY_NOT_MADE, ASSAY_EFFECT_NONE, __VA_ARGS__)

/* Lets the warning just recorded pass. */
void assay_excuse_last(struct assay_submod *submod);

/* Adds to the check just recorded a sentence that names a command or an option. Pages omit it. */
void assay_hint(struct assay_submod *submod, const char *sentence);

/* Adds to the check just recorded. The texts must live as long as the result. */
void assay_compared(struct assay_submod *submod, struct assay_comparison comparison);

/* Whether it was recorded, and passed each time. */
bool assay_passed(const struct assay_submod *submod, const struct assay_check_type *type);

/* Whether it failed at least once. A check that was not made neither passed nor failed. */
bool assay_failed(const struct assay_submod *submod, const struct assay_check_type *type);

/* The greatest effect among the submod's checks so far. */
assay_effect assay_worst_effect(const struct assay_submod *submod);

#define assay_each_check(check, submod)                                                            \
    for (const struct assay_check *(check) = (submod)->checks; (check) != NULL;                    \
         (check) = (check)->next)

#endif
