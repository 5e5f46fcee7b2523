#include "appraise/verdict.h"

#include "base/writer.h"

static bool is_recorded(const struct assay_submod *submod, const struct assay_check_type *type)
{
    assay_each_check (check, submod)
        if (check->type == type)
            return true;
    return false;
}

static void settle(struct assay_submod *submod, const struct assay_check_type *const *owed,
                   bool blocked)
{
    for (; owed != NULL && *owed != NULL; owed++) {
        if (is_recorded(submod, *owed))
            continue;
        if (blocked)
            assay_note(submod, *owed, "not checked, because an earlier check did not pass");
        else
            assay_refuse(submod, *owed, "this check was never made, which is a fault in assay");
    }
}

void assay_settle_owed(struct assay_submod *submod)
{
    bool blocked = assay_worst_effect(submod) >= ASSAY_EFFECT_UNDECIDED;

    settle(submod, submod->kind->owed, blocked);
    settle(submod, submod->also_owed, blocked);
}

static bool is_warning(const struct assay_check *check, bool excused)
{
    return check->effect == ASSAY_EFFECT_WARNING && check->excused == excused;
}

/* The ids of the warnings that are excused, or of the others, each once. */
static const char *list_warnings(struct assay_result *result, bool excused)
{
    struct assay_writer out = {0};
    const char *separator = "";

    for (const assay_check *check = NULL; (check = assay_result_next_check(result, check));) {
        if (!is_warning(check, excused))
            continue;
        const assay_check *first = assay_result_next_check(result, NULL);
        while (first->type != check->type || !is_warning(first, excused))
            first = assay_result_next_check(result, first);
        if (first == check)
            assay_write_format(&out, "%s%s", separator, check->type->id);
        separator = ", ";
    }
    return (const char *)assay_writer_keep(&out, &result->arena).data;
}

bool assay_has_unexcused_warning(const struct assay_result *result)
{
    for (const assay_check *check = NULL; (check = assay_result_next_check(result, check));)
        if (is_warning(check, false))
            return true;
    return false;
}

static assay_verdict verdict_of(const struct assay_result *result, assay_effect worst)
{
    switch (worst) {
    case ASSAY_EFFECT_NONE:
        return ASSAY_ACCEPTED;
    case ASSAY_EFFECT_WARNING:
        return assay_has_unexcused_warning(result) && !result->expected.accept_warnings
                   ? ASSAY_AUTHENTIC
                   : ASSAY_ACCEPTED;
    case ASSAY_EFFECT_NOT_ALLOWED:
        return ASSAY_NOT_ALLOWED;
    case ASSAY_EFFECT_UNDECIDED:
        return ASSAY_UNDECIDED;
    default:
        return ASSAY_REFUSED;
    }
}

static const char *summarise(struct assay_result *result, const struct assay_check *worst)
{
    static const char passed[] =
        "authentic, fresh, bound together, and running what the policy names";

    if (worst->effect == ASSAY_EFFECT_NONE)
        return assay_format(&result->arena, "affirming: %s", passed);
    if (worst->effect == ASSAY_EFFECT_WARNING && assay_has_unexcused_warning(result))
        return assay_format(&result->arena,
                            "the hardware is genuine, but that is not enough for a secret. Not "
                            "proved: %s",
                            list_warnings(result, false));
    if (worst->effect == ASSAY_EFFECT_WARNING)
        return assay_format(&result->arena, "%s, with what you allow by name: %s", passed,
                            list_warnings(result, true));
    if (worst->submod == &result->machine)
        return worst->text;
    return assay_format(&result->arena, "%s: %s", worst->submod->label, worst->text);
}

/* A second line of defence: these cannot happen unless a verifier records a check wrongly. */
static bool may_accept(const struct assay_result *result)
{
    for (const assay_check *check = NULL; (check = assay_result_next_check(result, check));)
        if (check->outcome == ASSAY_FAILED && check->effect == ASSAY_EFFECT_NONE)
            return false;
    assay_each_submod (submod, result)
        if (!assay_submod_authentic(submod))
            return false;
    return result->submods != NULL;
}

void assay_decide(struct assay_result *result)
{
    const struct assay_check *worst = assay_result_next_check(result, NULL);

    result->verdict = ASSAY_REFUSED;
    if (worst == NULL || result->arena.failed)
        return;
    for (const assay_check *check = worst; (check = assay_result_next_check(result, check));)
        if (check->effect > worst->effect)
            worst = check;
    if (worst->effect <= ASSAY_EFFECT_WARNING && !may_accept(result)) {
        assay_abandon(result, "a part is not authentic, yet no check objects: a fault in assay");
        return;
    }
    result->effect = worst->effect;
    result->verdict = verdict_of(result, worst->effect);
    result->summary = summarise(result, worst);
    if (worst->effect > ASSAY_EFFECT_WARNING && !result->arena.failed)
        result->summary_hint_size = worst->hint_size;
}
