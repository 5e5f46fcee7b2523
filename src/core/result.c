#include "core/result.h"

#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/writer.h"

struct assay_submod *assay_find_attester(const struct assay_result *result,
                                         enum assay_attester_sort attester)
{
    assay_each_submod (submod, result)
        if (submod->kind->attester == attester)
            return submod;
    return NULL;
}

const struct assay_submod *assay_primary_part(const struct assay_result *result)
{
    const struct assay_submod *primary = assay_find_attester(result, ASSAY_ATTESTER_CPU);

    if (primary == NULL)
        primary = assay_find_attester(result, ASSAY_ATTESTER_TPM);
    return primary != NULL ? primary : result->submods;
}

assay_effect assay_worst_of_all(const struct assay_result *result)
{
    assay_effect worst = ASSAY_EFFECT_NONE;

    for (const assay_check *check = NULL; (check = assay_result_next_check(result, check));)
        if (check->effect > worst)
            worst = check->effect;
    return worst;
}

void assay_abandon(struct assay_result *result, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (result->failure.code == ASSAY_OK)
        (void)assay_malformed(&result->failure, "%s",
                              assay_vformat(&result->arena, format, arguments));
    va_end(arguments);
}

void assay_result_free(assay_result *result)
{
    if (result != NULL)
        assay_arena_release(&result->arena);
    free(result);
}

assay_verdict assay_result_verdict(const assay_result *result)
{
    return result != NULL ? result->verdict : ASSAY_REFUSED;
}

const char *assay_verdict_name(assay_verdict verdict)
{
    static const char *const names[] = {
        [ASSAY_ACCEPTED] = "accepted",   [ASSAY_REFUSED] = "refused",
        [ASSAY_UNDECIDED] = "undecided", [ASSAY_NOT_ALLOWED] = "not_allowed",
        [ASSAY_AUTHENTIC] = "authentic",
    };

    return names[verdict];
}

bool assay_result_is_authentic(const assay_result *result)
{
    return result != NULL && result->effect <= ASSAY_EFFECT_WARNING;
}

bool assay_result_is_affirming(const assay_result *result)
{
    return result != NULL && result->effect == ASSAY_EFFECT_NONE;
}

bool assay_result_is_simulated(const assay_result *result)
{
    return result->simulated;
}

const char *assay_result_summary(const assay_result *result)
{
    return result->summary;
}

const assay_check *assay_result_next_check(const assay_result *result, const assay_check *previous)
{
    if (previous != NULL && (previous->next != NULL || previous->submod == &result->machine))
        return previous->next;

    const struct assay_submod *submod = previous == NULL ? result->submods : previous->submod->next;
    while (submod != NULL && submod->checks == NULL)
        submod = submod->next;
    return submod != NULL ? submod->checks : result->machine.checks;
}

const struct assay_check *assay_first_check_with(const struct assay_result *result,
                                                 assay_effect effect)
{
    const assay_check *check = assay_result_next_check(result, NULL);

    while (check != NULL && check->effect != effect)
        check = assay_result_next_check(result, check);
    return check;
}

bool assay_result_claim(const assay_result *result, const char *part, const char *name,
                        assay_buffer *out, assay_error *error)
{
    struct assay_arena scratch = {0};
    const json_t *claim = NULL;

    assay_each_submod (submod, result)
        if (!result->inspecting && strcmp(submod->label, part) == 0)
            claim = assay_proven_claim(submod, name);
    if (claim == NULL)
        return assay_fail(error, ASSAY_ERR_USAGE, "the result has no verified claim %s of %s", name,
                          part);
    bool ok =
        assay_buffer_set(out,
                         json_is_string(claim) ? assay_json_bytes(claim)
                                               : assay_json_dump(&scratch, claim, JSON_COMPACT),
                         error);
    assay_arena_release(&scratch);
    return ok;
}

const assay_result *assay_result_next_machine(const assay_result *result)
{
    return result->next_machine;
}

const struct assay_result *assay_next_counted_machine(const struct assay_result *result)
{
    do
        result = result->next_machine;
    while (result != NULL && result->is_aside);
    return result;
}
