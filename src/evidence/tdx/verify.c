/* Verifying a quote, step by step. */
#include "evidence/tdx/appraisal.h"

static void record_weakness(struct assay_submod *submod, const struct assay_check_type *check,
                            bool allowed, const char *weakness, const char *remedy)
{
    if (allowed)
        (void)assay_tolerate(submod, check, "%s. The policy allows this.", weakness);
    else
        (void)assay_disallow(submod, check, "%s. %s", weakness, remedy);
}

/* Why the host can look inside, or NULL. */
static const char *debug_weakness(const struct assay_quote *quote)
{
    if (!quote->is_tdx)
        return assay_intel_number(quote->body, SGX_FLAGS) >> SGX_BIT_DEBUG & 1
                   ? "the enclave runs in debug mode, so the host can read its memory"
                   : NULL;

    uint64_t attributes = assay_intel_number(quote->body, TD_ATTRIBUTES);

    if (attributes >> TD_BIT_DEBUG & 1)
        return "the TD runs in debug mode, so the host can read its memory";
    if (attributes & TD_UNDER_DEBUG_MASK)
        return "the TD has a profiling attribute (bits 1 to 15), so the host can observe it";
    if (attributes & TD_WEAKENING_MASK)
        return "the TD has an attribute that Intel keeps for weakening features (bits 23 to 26)";
    return NULL;
}

static void check_debug(const struct assay_quote_appraisal *a)
{
    const char *weakness = debug_weakness(a->quote);

    if (weakness == NULL)
        (void)assay_pass(a->submod, &assay_tdx_debug_check, "debugging is off");
    else
        record_weakness(a->submod, &assay_tdx_debug_check, a->submod->result->allow.debug, weakness,
                        "Start it without that attribute.");
}

static void check_migration(const struct assay_quote_appraisal *a)
{
    if (assay_intel_number(a->quote->body, TD_ATTRIBUTES) >> TD_BIT_MIGRATABLE & 1)
        record_weakness(
            a->submod, &assay_tdx_migration_check, a->submod->result->allow.migration,
            "the TD is migratable, so its memory can move to a machine not checked here",
            "Start it without MIGRATABLE, or allow migration in a policy.");
    else
        (void)assay_pass(a->submod, &assay_tdx_migration_check, "the TD cannot be migrated");
    assay_excuse_last(a->submod);
}

/* Otherwise the host can swap a page, and so interrupt the kernel at any instruction. */
static void check_sept_ve(const struct assay_quote_appraisal *a)
{
    const struct assay_check_type *check = &assay_tdx_sept_ve_check;
    const char *weakness =
        "the TD lacks SEPT_VE_DISABLE, so the host can raise exceptions in its private memory";

    if (assay_intel_number(a->quote->body, TD_ATTRIBUTES) >> TD_BIT_SEPT_VE_DISABLE & 1)
        (void)assay_pass(a->submod, check, "SEPT_VE_DISABLE is set");
    else if (a->submod->result->allow.sept_ve)
        assay_excuse(a->submod, check, "%s. The policy allows this.", weakness);
    else
        (void)assay_disallow(a->submod, check,
                             "%s. Start it with that attribute or, if its kernel turns them off "
                             "itself, add to the policy `allow: {sept_ve: true}`",
                             weakness);
}

/* Nothing is judged, and no collateral is asked for, on the word of a quote that may be forged. */
static void verify_quote(struct assay_submod *submod, const struct assay_quote *quote)
{
    struct assay_quote_appraisal a = {.submod = submod, .quote = quote};

    if (!assay_quote_check_signatures(&a) || !assay_quote_check_collateral(&a) ||
        a.qe_identity == NULL || !assay_quote_check_enclave(&a))
        return;
    assay_quote_claim_platform(submod, &a.pck);
    if (a.tcb_info != NULL && (!quote->is_tdx || assay_quote_check_module(&a)))
        assay_quote_check_tcb(&a);
    check_debug(&a);
    if (quote->is_tdx) {
        check_migration(&a);
        check_sept_ve(&a);
    }
}

static struct assay_submod *add_submod(struct assay_result *result, struct assay_part *part,
                                       const struct assay_quote *quote)
{
    struct assay_submod *submod =
        assay_submod_add(result, quote->is_tdx ? &assay_tdx_submod : &assay_sgx_submod, part);

    if (submod != NULL)
        assay_quote_claim_body(submod, quote);
    return submod;
}

static void verify(struct assay_result *result)
{
    assay_each_part (part, result, &assay_quote_part) {
        struct assay_submod *submod = add_submod(result, part, part->parsed);

        if (submod != NULL)
            verify_quote(submod, part->parsed);
    }
}

static void inspect_quote(struct assay_result *result, struct assay_part *part)
{
    const struct assay_quote *quote = part->parsed;
    struct assay_submod *submod = add_submod(result, part, quote);
    struct assay_pck pck;

    if (submod != NULL && quote->chain.count > 0 &&
        assay_pck_parse(assay_cert_extension(quote->chain.items[0], ASSAY_PCK_OID), &pck))
        assay_quote_claim_platform(submod, &pck);
}

/* Shown as a quote that has a body and nothing else. */
static void inspect_tdreport(struct assay_result *result, struct assay_part *part)
{
    struct assay_quote *quote = ASSAY_NEW(&result->arena, struct assay_quote);

    if (quote == NULL)
        return;
    quote->is_tdx = true;
    quote->body = assay_tdreport_body(&result->arena, part->bytes);
    quote->report_data = assay_intel_get(quote->body, TD_REPORT_DATA);
    (void)add_submod(result, part, quote);
}

static void inspect(struct assay_result *result)
{
    assay_each_part (part, result, &assay_quote_part)
        inspect_quote(result, part);
    /* Beside a quote, a TDREPORT adds nothing. */
    assay_each_part (part, result, &assay_tdreport_part) {
        if (assay_find_attester(result, ASSAY_ATTESTER_CPU) == NULL)
            inspect_tdreport(result, part);
    }
}

static const struct assay_submod_kind *const kinds[] = {&assay_tdx_submod, &assay_sgx_submod, NULL};

const struct assay_technology assay_tdx_technology = {
    .verify = verify,
    .inspect = inspect,
    .kinds = kinds,
};
