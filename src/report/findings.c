#include "report/findings.h"

#include <ctype.h>
#include <string.h>

#include "policy/apply.h"
#include "report/wording.h"

enum {
    SHORTEST_DIGEST = 16,
    DIGITS_KEPT = 8,
    MOST_CUT = 8, /* each cut copies the sentence */
};

const char *assay_part_title(struct assay_arena *arena, const struct assay_submod *submod)
{
    const char *title = submod->kind->title;
    const char *number = submod->label + strlen(submod->kind->name);

    return *number == '_' ? assay_format(arena, "%s %s", title, number + 1) : title;
}

/* The part as a sentence names it. */
static const char *subject_of(struct assay_arena *arena, const struct assay_submod *submod)
{
    if (submod == &submod->result->machine)
        return "the machine";
    switch (submod->kind->attester) {
    case ASSAY_ATTESTER_CPU:
        return "the CPU";
    case ASSAY_ATTESTER_TPM:
        return "the vTPM";
    case ASSAY_ATTESTER_DEVICE:
        return assay_part_title(arena, submod);
    default:
        return assay_format(arena, "the %s", submod->kind->name);
    }
}

static const char *replace(struct assay_arena *arena, const char *text, const char *old,
                           const char *by)
{
    const char *at = strstr(text, old);

    return at == NULL
               ? text
               : assay_format(arena, "%.*s%s%s", (int)(at - text), text, by, at + strlen(old));
}

struct assay_finding assay_finding_of(struct assay_arena *arena, const struct assay_check *check)
{
    const struct assay_wording *wording = assay_wording_of(check);
    const char *problem = replace(arena, wording->problem, "@", subject_of(arena, check->submod));

    if (*problem != '\0')
        problem = assay_format(arena, "%c%s", toupper((unsigned char)*problem), problem + 1);
    return (struct assay_finding){
        problem, check->excused ? "You allow this by name. Withdraw that once it is not needed."
                                : wording->step};
}

/* Moves `*at` to the next digest, and returns its size; 0 if there is none. */
static size_t find_digest(const char **at)
{
    while (**at != '\0') {
        const size_t size = strspn(*at, "0123456789abcdef");

        if (size >= SHORTEST_DIGEST)
            return size;
        *at += size > 0 ? size : 1;
    }
    return 0;
}

static const char *cut_short(struct assay_arena *arena, const char *text, const char *values)
{
    size_t size;

    for (size_t i = 0; i < MOST_CUT && (size = find_digest(&values)) > 0; i++, values += size)
        text = replace(arena, text, assay_format(arena, "%.*s", (int)size, values),
                       assay_format(arena, "%.*s...", DIGITS_KEPT, values));
    return text;
}

const char *assay_detail_of(struct assay_arena *arena, const struct assay_check *check,
                            bool for_terminal)
{
    const struct assay_comparison *values = &check->comparison;
    const size_t size = strlen(check->text) - (for_terminal ? 0 : check->hint_size);
    const char *text = assay_format(arena, "%.*s", (int)size, check->text);

    if (check->effect == ASSAY_EFFECT_NONE || values->subject == NULL)
        return text;
    return cut_short(arena, cut_short(arena, text, values->expected), values->found);
}

static struct assay_difference compare(const char *a, const char *b, size_t size)
{
    struct assay_difference span = {0, size};

    while (span.start < span.end && a[span.start] == b[span.start])
        span.start++;
    while (span.start < span.end && a[span.end - 1] == b[span.end - 1])
        span.end--;
    return span;
}

struct assay_difference assay_difference_of(const char *value, const char *other)
{
    struct assay_difference nearest = {0};
    size_t size, other_size;

    for (const char *a = value; (size = find_digest(&a)) > 0; a += size) {
        for (const char *b = other; (other_size = find_digest(&b)) > 0; b += other_size) {
            if (other_size != size)
                continue;
            const struct assay_difference span = compare(a, b, size);
            const size_t width = span.end - span.start, offset = (size_t)(a - value);
            if (width > 0 && (nearest.end == 0 || width < nearest.end - nearest.start))
                nearest = (struct assay_difference){offset + span.start, offset + span.end};
        }
    }
    return nearest;
}

/* A statement is only as good as the software that made it, so that must be pinned too. */
bool assay_is_only_stated(const struct assay_submod *submod)
{
    const struct assay_result *result = submod->result;
    const bool named = assay_passed(submod, &assay_measurement_check) ||
                       assay_passed(submod, &assay_reference_check);

    return assay_passed(submod, &assay_statement_check) &&
           !(named && assay_passed(&result->machine, &assay_software_check) &&
             result->effect <= ASSAY_EFFECT_WARNING);
}
