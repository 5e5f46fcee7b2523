#include "core/check.h"

#include <string.h>

#include "base/text.h"
#include "core/submod.h"

const struct assay_check_type assay_freshness_check = {
    "freshness", "The part signed the caller's nonce, so it is not a replay",
    ASSAY_INSTANCE_IDENTITY, false};

const struct assay_check_type assay_statement_check = {
    "statement", "The CPU's signed report commits to what the machine's software states",
    ASSAY_FILE_SYSTEM, true};

bool assay_record(struct assay_submod *submod, const struct assay_check_type *type,
                  assay_outcome outcome, assay_effect effect, const char *format, ...)
{
    struct assay_check *check = ASSAY_NEW(submod->arena, struct assay_check);
    va_list arguments;

    if (check == NULL)
        return false;
    va_start(arguments, format);
    char *text = assay_vformat(submod->arena, format, arguments);
    va_end(arguments);
    assay_make_printable(text);

    *check = (struct assay_check){
        .submod = submod, .type = type, .outcome = outcome, .effect = effect, .text = text};
    *(submod->last_check == NULL ? &submod->checks : &submod->last_check->next) = check;
    submod->last_check = check;
    return outcome == ASSAY_PASSED;
}

void assay_excuse_last(struct assay_submod *submod)
{
    if (submod->last_check != NULL && submod->last_check->effect == ASSAY_EFFECT_WARNING)
        submod->last_check->excused = true;
}

void assay_hint(struct assay_submod *submod, const char *sentence)
{
    struct assay_check *check = submod->last_check;

    if (check == NULL)
        return;
    const char *text = assay_format(submod->arena, "%s. %s", check->text, sentence);
    if (submod->arena->failed)
        return;
    check->hint_size += strlen(text) - strlen(check->text);
    check->text = text;
}

void assay_compared(struct assay_submod *submod, struct assay_comparison comparison)
{
    if (submod->last_check != NULL)
        submod->last_check->comparison = comparison;
}

bool assay_passed(const struct assay_submod *submod, const struct assay_check_type *type)
{
    bool recorded = false;

    assay_each_check (check, submod) {
        if (check->type == type && check->outcome != ASSAY_PASSED)
            return false;
        recorded |= check->type == type;
    }
    return recorded;
}

bool assay_failed(const struct assay_submod *submod, const struct assay_check_type *type)
{
    assay_each_check (check, submod)
        if (check->type == type && check->outcome == ASSAY_FAILED)
            return true;
    return false;
}

assay_effect assay_worst_effect(const struct assay_submod *submod)
{
    assay_effect worst = ASSAY_EFFECT_NONE;

    assay_each_check (check, submod)
        if (check->effect > worst)
            worst = check->effect;
    return worst;
}

const char *assay_check_part(const assay_check *check)
{
    return check->submod->label;
}

const char *assay_check_id(const assay_check *check)
{
    return check->type->id;
}

const char *assay_check_text(const assay_check *check)
{
    return check->text;
}

assay_outcome assay_check_outcome(const assay_check *check)
{
    return check->outcome;
}

assay_effect assay_check_effect(const assay_check *check)
{
    return check->effect;
}

bool assay_check_is_excused(const assay_check *check)
{
    return check->excused;
}
