/* A measurement as text, as JSON and as a policy. */
#include "base/error.h"
#include "base/text.h"
#include "base/writer.h"
#include "measure/measurement.h"

static const char *const origins[] = {
    [ASSAY_COMPUTED] = "computed",
    [ASSAY_COPIED] = "copied",
    [ASSAY_OPEN] = "open",
};

static void write_notes(struct assay_writer *out, const assay_measurement *measurement,
                        const char *prefix)
{
    const char *note;

    for (size_t i = 0; (note = assay_measurement_note(measurement, i)) != NULL; i++)
        assay_write_format(out, "%s%s.\n", prefix, note);
}

static void write_text(struct assay_arena *arena, struct assay_writer *out,
                       const assay_measurement *measurement)
{
    const char *name;
    json_t *fact;

    for (const struct assay_expected *reg = measurement->registers; reg != NULL; reg = reg->next)
        assay_write_format(out, "%-24s %s\n", reg->claim, reg->hex != NULL ? reg->hex : "(open)");
    json_object_foreach (measurement->facts, name, fact)
        assay_write_format(out, "%-24s %s\n", name, assay_json_shown(arena, fact));
    write_notes(out, measurement, "Note: ");
    if (measurement->difference != NULL)
        assay_write_format(out, "Differs: %s.\n", measurement->difference);
    else if (measurement->compared != NULL)
        assay_write_format(out, "Matches in %s. The evidence has not been verified.\n",
                           measurement->compared);
}

static json_t *steps_view(struct assay_arena *arena, const struct assay_expected *reg)
{
    json_t *list = json_array();

    for (const struct assay_step *step = reg->steps; step != NULL; step = step->next)
        assay_json_append(arena, list,
                          json_pack("{ss ss so*}", "input", step->input, "origin",
                                    origins[step->origin], "digest",
                                    step->digest.data ? assay_json_hex(step->digest) : NULL));
    return list;
}

static void write_json(struct assay_arena *arena, struct assay_writer *out,
                       const assay_measurement *measurement)
{
    json_t *json = assay_json_own(arena, json_pack("{si}", "version", 1));

    for (const struct assay_expected *reg = measurement->registers; reg != NULL; reg = reg->next)
        if (reg->hex != NULL)
            assay_json_set(arena, json, reg->claim, json_string(reg->hex));
    arena->failed |= json_object_update_new(json, json_deep_copy(measurement->facts)) != 0;
    assay_json_set(arena, json, "notes", json_deep_copy(measurement->notes));
    if (measurement->compared != NULL)
        assay_json_set(arena, json, "evidence",
                       json_pack("{ss ss?}", "compared", measurement->compared, "difference",
                                 measurement->difference));

    json_t *events = assay_json_array_in(arena, json, "events");
    for (const struct assay_expected *reg = measurement->registers; reg != NULL; reg = reg->next)
        if (reg->steps != NULL)
            assay_json_append(
                arena, events,
                json_pack("{ss so}", "register", reg->claim, "steps", steps_view(arena, reg)));
    assay_write(out, assay_json_dump(arena, json, JSON_INDENT(2)));
    assay_write_string(out, "\n");
}

static void write_policy(struct assay_writer *out, const assay_measurement *measurement)
{
    assay_write_string(out, "# Computed from the image by `assay measure`.\n");
    write_notes(out, measurement, "# Note: ");
    assay_write_format(out, "version: 1\n%s:\n", measurement->part);
    for (const struct assay_expected *reg = measurement->registers; reg != NULL; reg = reg->next)
        if (reg->bank == measurement->policy_bank && reg->hex != NULL)
            assay_write_format(out, "  # Measures %s.\n  %s: \"%s\"\n", reg->meaning, reg->claim,
                               reg->hex);
    if (measurement->covers_kernel)
        assay_write_string(out, "  launch_covers_kernel: true\n");
}

bool assay_measurement_report(const assay_measurement *measurement, assay_measurement_format format,
                              assay_buffer *out, assay_error *error)
{
    struct assay_arena arena = {0};
    struct assay_writer writer = {0};

    if (format == ASSAY_MEASUREMENT_TEXT)
        write_text(&arena, &writer, measurement);
    else if (format == ASSAY_MEASUREMENT_JSON)
        write_json(&arena, &writer, measurement);
    else if (format == ASSAY_MEASUREMENT_POLICY)
        write_policy(&writer, measurement);
    else
        return assay_fail(error, ASSAY_ERR_USAGE, "there is no such format of a measurement");
    writer.failed |= arena.failed;
    assay_arena_release(&arena);
    return assay_writer_finish(&writer, out, error);
}
