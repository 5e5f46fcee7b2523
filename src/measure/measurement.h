/* The registers that an image leads to, each with the steps that make its value. */
#ifndef ASSAY_MEASURE_MEASUREMENT_H
#define ASSAY_MEASURE_MEASUREMENT_H

#include "evidence/eventlog/log.h"
#include "measure/image.h"

enum assay_origin {
    ASSAY_COMPUTED,
    ASSAY_COPIED, /* from a log or an option: it shows what some machine measured, no more */
    ASSAY_OPEN,   /* unknown, and so is the register */
};

struct assay_step {
    struct assay_step *next;
    const char *input; /* as a user would name it: "the initrd" */
    enum assay_origin origin;
    struct assay_bytes digest; /* absent if it is open */
    bool is_rest;              /* an open step that stands for any number of events */
};

/* The index of MRTD and of the SEV-SNP launch digest, which no log explains. */
#define ASSAY_AT_LAUNCH UINT32_MAX

struct assay_expected {
    struct assay_expected *next;
    const char *claim;   /* "tdx_rtmr1" */
    const char *meaning; /* "the kernel" */
    enum assay_hash bank;
    unsigned index;
    struct assay_step *steps, *last;
    struct assay_bytes value; /* absent if a step is open */
    const char *hex;
};

struct assay_measurement {
    struct assay_arena arena;
    const char *part; /* of a policy: "snp", "tdx" or "cvm_guest" */
    struct assay_expected *registers;
    json_t *facts, *notes;
    bool covers_kernel;
    enum assay_hash policy_bank; /* PCRs pin software in one bank only */
    const char *compared;        /* the registers that the evidence was compared in, or NULL */
    const char *difference;
};

/* One run of assay_measure. */
struct assay_measuring {
    const assay_image *image;
    assay_measurement *out;
    struct assay_arena *arena; /* the measurement's */
    assay_error *error;
    const struct assay_log *log; /* where open steps are copied from; may be NULL */
};

/* Each fills in `out`. */
ASSAY_MUST_USE bool assay_measure_snp(const struct assay_measuring *job);
ASSAY_MUST_USE bool assay_measure_tdx(const struct assay_measuring *job);
ASSAY_MUST_USE bool assay_measure_uki(const struct assay_measuring *job);

/* Each names the other settings under which the launch would give `reported`. Else NULL. */
const char *assay_explain_snp(const struct assay_measuring *job, struct assay_bytes reported);
const char *assay_explain_mrtd(const struct assay_measuring *job, struct assay_bytes reported);

/* Sets `compared` and `difference`. */
ASSAY_MUST_USE bool assay_compare_evidence(const struct assay_measuring *job,
                                           const assay_result *evidence);

/* A register as it is at start-up. The calls below take NULL, which has marked the arena. */
struct assay_expected *assay_expect(const struct assay_measuring *job, enum assay_hash bank,
                                    unsigned index, const char *meaning);
void assay_expect_launch(const struct assay_measuring *job, const char *claim, const char *meaning,
                         struct assay_bytes value);

void assay_extend(const struct assay_measuring *job, struct assay_expected *reg, const char *input,
                  enum assay_origin origin, struct assay_bytes digest);
/* Extends with the hash of `contents`. */
void assay_extend_with(const struct assay_measuring *job, struct assay_expected *reg,
                       const char *input, struct assay_bytes contents);

/*
 * What cannot be computed: the log's event in this place if it is of this type, or all its further
 * events. Without one, the step is open.
 */
void assay_extend_from_log(const struct assay_measuring *job, struct assay_expected *reg,
                           const char *input, uint32_t type);
void assay_extend_rest_from_log(const struct assay_measuring *job, struct assay_expected *reg,
                                const char *input);

/* The log's event in the place of the register's next step, or NULL. */
const struct assay_event *assay_logged_next(const struct assay_measuring *job,
                                            const struct assay_expected *reg);

/* The first step in which a log differs from the register, as "the initrd". NULL if none does. */
const char *assay_first_difference(struct assay_arena *arena, const struct assay_expected *reg,
                                   const struct assay_events *events);

void assay_measure_note(const struct assay_measuring *job, const char *format, ...)
    ASSAY_PRINTF(2, 3);
void assay_measure_fact(const struct assay_measuring *job, const char *name, json_t *value);

#define assay_measure_usage(job, ...) assay_fail((job)->error, ASSAY_ERR_USAGE, __VA_ARGS__)

#endif
