#include "core/submod.h"

#include "base/limits.h"
#include "core/result.h"

/* A machine has one CPU report, one vTPM and one statement of each kind. */
static bool may_join(struct assay_result *result, const struct assay_submod_kind *kind,
                     const struct assay_part *part)
{
    if (result->inspecting || kind->attester == ASSAY_ATTESTER_DEVICE || kind->has_names)
        return true;
    assay_each_submod (other, result) {
        if (other->kind == kind || (other->kind->attester == kind->attester &&
                                    kind->attester != ASSAY_ATTESTER_STATEMENT)) {
            assay_abandon(result,
                          "%s: a second %s, after the %s in %s. Give one machine's evidence at a "
                          "time, each part once",
                          part->source, part->kind->name, other->part->kind->name,
                          other->part->source);
            return false;
        }
    }
    return true;
}

struct assay_submod *assay_submod_add(struct assay_result *result,
                                      const struct assay_submod_kind *kind, struct assay_part *part)
{
    struct assay_arena *arena = &result->arena;
    struct assay_submod **end = &result->submods;
    size_t total = 0, of_kind = 0;

    for (; *end != NULL; end = &(*end)->next, total++)
        of_kind += (*end)->kind == kind;
    if (total == ASSAY_MAX_SUBMODS) {
        assay_abandon(result, "%s: more than %d devices", part->source, ASSAY_MAX_SUBMODS);
        return NULL;
    }
    struct assay_submod *submod = ASSAY_NEW(arena, struct assay_submod);
    if (submod == NULL || !may_join(result, kind, part))
        return NULL;

    bool numbered = kind->attester == ASSAY_ATTESTER_DEVICE || of_kind > 0;
    *submod = (struct assay_submod){
        .result = result,
        .arena = arena,
        .kind = kind,
        .label = numbered ? assay_format(arena, "%s_%zu", kind->name, of_kind) : kind->name,
        .part = part,
        .evidence_claims = assay_json_own(arena, json_object()),
        .verifier_claims = assay_json_own(arena, json_object()),
        .members = assay_json_own(arena, json_object()),
    };
    if (arena->failed)
        return NULL;
    part->taken = true;
    return *end = submod;
}

static bool owed_authentication_passed(const struct assay_submod *submod,
                                       const struct assay_check_type *const *owed)
{
    for (; owed != NULL && *owed != NULL; owed++)
        if ((*owed)->authenticates && !assay_passed(submod, *owed))
            return false;
    return true;
}

bool assay_submod_authentic(const struct assay_submod *submod)
{
    bool any = false;

    assay_each_check (check, submod) {
        if (check->type->authenticates && check->outcome != ASSAY_PASSED)
            return false;
        any |= check->type->authenticates;
    }
    return any && owed_authentication_passed(submod, submod->kind->owed) &&
           owed_authentication_passed(submod, submod->also_owed);
}

struct assay_bytes assay_signed_register(const struct assay_submod *submod, enum assay_hash bank,
                                         unsigned index)
{
    for (size_t i = 0; i < submod->register_count; i++)
        if (submod->registers[i].bank == bank && submod->registers[i].index == index)
            return submod->registers[i].value;
    return ASSAY_NO_BYTES;
}

void assay_claim(struct assay_submod *submod, const char *name, json_t *value)
{
    assay_json_set(submod->arena, submod->evidence_claims, name, value);
}

void assay_conclude(struct assay_submod *submod, const char *name, json_t *value)
{
    assay_json_set(submod->arena, submod->verifier_claims, name, value);
}

const json_t *assay_proven_claim(const struct assay_submod *submod, const char *name)
{
    const json_t *claim = json_object_get(submod->evidence_claims, name);

    if (claim != NULL)
        return assay_submod_authentic(submod) ? claim : NULL;
    return json_object_get(submod->verifier_claims, name);
}
