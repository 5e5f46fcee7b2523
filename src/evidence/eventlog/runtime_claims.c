/* What dstack and Confidential Containers measure after the boot. */
#include "base/encoding.h"
#include "base/text.h"
#include "evidence/eventlog/claims.h"
#include "evidence/eventlog/models.h"

static const struct {
    const char *event, *claim;
} dstack_values[] = {
    {"app-id", "assay_dstack_app_id"},
    {"compose-hash", "assay_dstack_compose_hash"},
    {"instance-id", "assay_dstack_instance_id"},
    {"key-provider", "assay_dstack_key_provider"},
    {"os-image-hash", "assay_dstack_os_image_hash"},
};

enum {
    RUNTIME_RTMR = 3,
    IMA_PCR = 10,
    LAST_BOOT_PCR = 14,
    DEBUG_PCR = 16,
    APPLICATION_PCR = 23,
};

bool assay_can_be_reset(const struct assay_events *events, unsigned index)
{
    return !events->rtmrs && (index == DEBUG_PCR || index == APPLICATION_PCR);
}

static bool is_runtime(const struct assay_events *events, const struct assay_event *event)
{
    return event->proof == ASSAY_EVENT_PROVEN && event->name.data != NULL &&
           (events->rtmrs ? event->index == RUNTIME_RTMR
                          : !assay_can_be_reset(events, event->index));
}

static bool is_dstack(const struct assay_event *event, const char *name)
{
    return event->proof == ASSAY_EVENT_PROVEN && event->type == ASSAY_EV_DSTACK &&
           assay_equal(event->name, assay_string_bytes(name));
}

/* Any other event in their registers could be one of them under a false label. */
static bool all_accounted_for(const struct assay_events *events)
{
    uint32_t runtime = 0, other = 0;

    for (size_t i = 0; i < events->count; i++)
        *(is_runtime(events, &events->items[i]) ? &runtime : &other) |= 1U
                                                                        << events->items[i].index;
    return (runtime & other) == 0;
}

static bool is_signed_as_unused(const struct assay_submod *tpm, unsigned index)
{
    const struct assay_bytes value = assay_signed_register(tpm, tpm->log->bank, index);

    return assay_all_are(value, 0) || assay_all_are(value, 0xFF);
}

/*
 * The sender can leave a PCR out of the quote, leave its events out of the log, or give all of them
 * other labels. The last cannot be told from a boot's own events up to PCR 14; there a pin stops
 * it.
 */
bool assay_no_runtime_event_is_hidden(const struct assay_submod *tpm)
{
    for (unsigned i = 0; i < ASSAY_LOG_PCRS; i++) {
        const struct assay_event *first = assay_next_event(tpm->log, i, NULL);

        if (i == IMA_PCR || assay_can_be_reset(tpm->log, i))
            continue;
        if (first == NULL ? !is_signed_as_unused(tpm, i)
                          : i > LAST_BOOT_PCR && !is_runtime(tpm->log, first))
            return false;
    }
    return true;
}

/* After "system-ready" the application logs under names of its own choosing. */
static void claim_dstack_value(struct assay_arena *arena, const struct assay_events *events,
                               const char *name, const char *claim, json_t *out)
{
    const struct assay_event *found = NULL;

    for (size_t i = 0; i < events->count && !is_dstack(&events->items[i], "system-ready"); i++) {
        if (!is_dstack(&events->items[i], name))
            continue;
        if (found != NULL)
            return;
        found = &events->items[i];
    }
    if (found != NULL)
        assay_json_set(arena, out, claim, assay_json_hex(found->content));
}

static json_t *as_text(struct assay_arena *arena, const struct assay_event *event)
{
    if (event->type != ASSAY_EV_DSTACK)
        return assay_json_string(assay_event_tagged(event, ASSAY_TAG_AAEL));
    return json_sprintf("%s %s", assay_printable(arena, event->name),
                        assay_hex(arena, event->content));
}

void assay_runtime_claims(struct assay_arena *arena, const struct assay_events *events, json_t *out)
{
    if (!all_accounted_for(events))
        return;
    for (size_t i = 0; i < events->count; i++) {
        if (is_runtime(events, &events->items[i]))
            assay_json_append(arena, assay_json_array_in(arena, out, "assay_runtime_events"),
                              as_text(arena, &events->items[i]));
        const char *root = assay_opened_model(arena, events, &events->items[i]);
        if (root != NULL)
            assay_json_append(arena, assay_json_array_in(arena, out, "assay_opened_models"),
                              json_string(root));
    }
    for (size_t i = 0; i < ASSAY_COUNT(dstack_values); i++)
        claim_dstack_value(arena, events, dstack_values[i].event, dstack_values[i].claim, out);
}
