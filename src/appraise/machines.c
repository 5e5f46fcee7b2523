#include "appraise/machines.h"

#include "appraise/verdict.h"
#include "envelope/loose.h"

const struct assay_check_type assay_machines_check = {
    "machines", "Every further machine of a reply that can see a prompt passes too",
    ASSAY_INSTANCE_IDENTITY, false};

static bool is_aside(const struct assay_envelope *envelope, const struct assay_result *result)
{
    return envelope->is_aside != NULL && envelope->is_aside(envelope, result);
}

/* The one with no name, else the first that can see a prompt, else the first. */
static const struct assay_envelope *own_machine(const struct assay_result *result)
{
    const struct assay_envelope *first = NULL, *seeing = NULL;

    for (const struct assay_part *part = result->parts; part != NULL; part = part->next) {
        const struct assay_envelope *envelope = part->envelope;
        if (part->kind->is_collateral || envelope == &assay_loose_envelope)
            continue;
        if (envelope->machine == NULL)
            return envelope;
        first = first != NULL ? first : envelope;
        seeing = seeing != NULL || is_aside(envelope, result) ? seeing : envelope;
    }
    return seeing != NULL ? seeing : first;
}

const struct assay_envelope *assay_next_other_machine(struct assay_result *result)
{
    const struct assay_envelope *own = own_machine(result);

    for (const struct assay_part *part = result->parts; part != NULL; part = part->next) {
        const char *name = part->envelope->machine;
        if (name == NULL || part->kind->is_collateral)
            continue;
        if (result->machines == NULL)
            result->machines = assay_json_own(&result->arena, json_object());
        assay_json_set(&result->arena, result->machines, name, json_true());
        if (part->envelope != own)
            return part->envelope;
        result->name = name;
    }
    return NULL;
}

void assay_move_machine(struct assay_result *result, const struct assay_envelope *envelope,
                        struct assay_result *other)
{
    struct assay_part **end = &other->parts;

    other->name = envelope->machine;
    other->is_aside = is_aside(envelope, result);
    for (struct assay_part **link = &result->parts, *part; (part = *link) != NULL;) {
        const bool moves = part->envelope == envelope && !part->kind->is_collateral;
        if ((moves || part->kind->is_collateral) &&
            (*end = ASSAY_NEW(&other->arena, struct assay_part)) != NULL) {
            **end = *part;
            (*end)->next = NULL;
            end = &(*end)->next;
        }
        if (moves)
            *link = part->next;
        else
            link = &part->next;
    }
    for (size_t i = 0; i < result->certs.count; i++)
        assay_certs_append(&other->arena, &other->certs, result->certs.items[i]);
}

/* "Undecided" outranks an objection, which a client must see to end its trust in the server. */
static void repeat_objection(struct assay_submod *machine, const struct assay_result *other)
{
    const struct assay_check *check = assay_first_check_with(other, ASSAY_EFFECT_NOT_ALLOWED);

    if (check != NULL)
        assay_disallow(machine, &assay_machines_check, "%s: %s", other->name, check->text);
}

void assay_count_machine(struct assay_result *result, struct assay_result *other)
{
    struct assay_submod *machine = &result->machine;
    const assay_effect effect = other->effect;

    if (other->is_aside && effect != ASSAY_EFFECT_REFUSED) {
        assay_note(machine, &assay_machines_check,
                   "%s gets no prompt, so it counts only if a check refuses it, and none did",
                   other->name);
        return;
    }
    assay_record(machine, &assay_machines_check,
                 effect == ASSAY_EFFECT_NONE        ? ASSAY_PASSED
                 : effect == ASSAY_EFFECT_UNDECIDED ? ASSAY_NOT_MADE
                                                    : ASSAY_FAILED,
                 effect, "%s: %s", other->name, other->summary);
    if (machine->last_check != NULL)
        machine->last_check->hint_size = result->arena.failed ? 0 : other->summary_hint_size;
    /* Not by its verdict, which is also "accepted" if the caller accepts all warnings. */
    if (!assay_has_unexcused_warning(other))
        assay_excuse_last(machine);
    if (effect == ASSAY_EFFECT_UNDECIDED)
        repeat_objection(machine, other);
    for (const struct assay_need *need = other->needs; need != NULL; need = need->next)
        assay_need(result, *need);
    for (const struct assay_need *need = other->doubts; need != NULL; need = need->next)
        assay_doubt(result, *need);
    for (const struct assay_part *part = other->parts; part != NULL; part = part->next)
        if (part->kind->is_collateral && part->taken)
            assay_rely_on(result, part->parsed);
}
