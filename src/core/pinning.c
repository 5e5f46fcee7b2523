#include "core/pinning.h"

#include <string.h>

#include "core/result.h"

const struct assay_pins *assay_pin(const struct assay_pins *pins, const struct assay_submod *submod,
                                   const char *claim, bool exact)
{
    struct assay_pins *added = ASSAY_NEW(submod->arena, struct assay_pins);

    if (added != NULL)
        *added = (struct assay_pins){pins, submod, claim, exact};
    return added;
}

static bool has(const struct assay_pins *pins, const struct assay_submod *submod, const char *claim,
                bool only_exact)
{
    for (; pins != NULL; pins = pins->earlier)
        if (pins->submod == submod && (pins->exact || !only_exact) &&
            strcmp(pins->claim, claim) == 0)
            return true;
    return false;
}

bool assay_pinned(const struct assay_pins *pins, const struct assay_submod *submod,
                  const char *claim)
{
    return has(pins, submod, claim, true);
}

bool assay_relied_on(const struct assay_pins *pins, const struct assay_submod *submod,
                     const char *claim)
{
    return has(pins, submod, claim, false);
}

bool assay_assumed(const struct assay_pins *pins, const struct assay_submod *submod,
                   const char *name)
{
    const struct assay_assumptions *given = &submod->result->assumed;

    /* A rule that says "false" holds, whatever a signed release or the caller adds. */
    for (const struct assay_pins *pin = pins; pin != NULL; pin = pin->earlier)
        if (pin->submod == submod && !pin->exact && strcmp(pin->claim, name) == 0)
            return false;
    for (size_t i = 0; i < given->count; i++)
        if (strcmp(given->names[i], name) == 0)
            return true;
    return assay_pinned(pins, submod, name);
}

bool assay_is_zero_hex(const char *text)
{
    return text != NULL && *text != '\0' && text[strspn(text, "0")] == '\0';
}

bool assay_claim_is_zero(const struct assay_submod *submod, const char *claim)
{
    return assay_is_zero_hex(json_string_value(assay_proven_claim(submod, claim)));
}

const char *assay_must_pin(const struct assay_pins *pins, const struct assay_submod *submod,
                           const char *claim, const char *what)
{
    struct assay_arena *arena = submod->arena;

    if (assay_pinned(pins, submod, claim))
        return NULL;
    const json_t *value = assay_proven_claim(submod, claim);
    const char *gap =
        assay_format(arena, "the policy does not pin %s of %s, %s", claim, submod->label, what);
    if (value == NULL)
        return gap;
    const struct assay_bytes text = assay_json_dump(arena, value, 0);
    return assay_format(arena, "%s. If you trust its value, add under \"%s:\" the line `%s: %.*s`",
                        gap, submod->label, claim, (int)text.size, (const char *)text.data);
}

const char *assay_must_pin_if_used(const struct assay_pins *pins, const struct assay_submod *submod,
                                   const char *claim, const char *what)
{
    const bool settled = assay_pinned(pins, submod, claim) || assay_claim_is_zero(submod, claim);

    return settled ? NULL : assay_must_pin(pins, submod, claim, what);
}

const char *assay_how_to_assume(const struct assay_submod *submod, const char *name)
{
    return assay_format(submod->arena,
                        "add under \"%s:\" the line `%s: true`, " ASSAY_ASSUME_BESIDE_CORIM " %s",
                        submod->label, name, name);
}
