/* Which of the Sigstore bundles at hand are a publisher's current releases. */
#include <inttypes.h>

#include "base/text.h"
#include "policy/publisher.h"
#include "policy/release_statement.h"
#include "policy/release_version.h"

enum {
    MAX_BUNDLES = 64,
    CLOCK_SKEW = 300,
};

/* How far a bundle got. The one that got furthest explains a failure. */
enum progress {
    NOT_THEIRS,
    LACKS_COLLATERAL,
    NO_RELEASE,
    WITHDRAWN,
    CURRENT,
};

struct examination {
    struct assay_result *result;
    struct assay_arena *arena;
    const struct assay_publisher *publisher;
    const char *problem;
};

/* The checks go to a submod outside the result, since another bundle may serve instead. */
static enum progress check_signature(struct examination *e, struct assay_signed_release *release)
{
    struct assay_submod aside = {
        .result = e->result, .arena = e->arena, .kind = &assay_signature_submod};
    assay_error error;
    const struct assay_sigstore_bundle *bundle =
        assay_sigstore_bundle_read(e->arena, release->part->parsed, &error);

    if (bundle == NULL) {
        e->problem = assay_format(e->arena, "%s", error.message);
        return NOT_THEIRS;
    }
    /* So that nothing is fetched for a stranger's bundle. It is checked again once it is proved. */
    if (bundle->cert != NULL && e->publisher->signer.keys == NULL) {
        const struct assay_identity claimed = assay_cert_identity(bundle->cert);
        e->problem = assay_identity_mismatch(e->arena, &claimed, &e->publisher->signer);
        if (e->problem != NULL)
            return NOT_THEIRS;
    }
    if (assay_sigstore_verify(&aside, bundle, &e->publisher->signer, NULL, &release->signature))
        return CURRENT;
    e->problem = aside.last_check != NULL ? aside.last_check->text : "out of memory";
    return assay_worst_effect(&aside) == ASSAY_EFFECT_UNDECIDED ? LACKS_COLLATERAL : NOT_THEIRS;
}

static const char *first_of(struct assay_arena *arena, struct assay_bytes a, struct assay_bytes b)
{
    return a.data != NULL || b.data != NULL ? assay_printable(arena, a.data != NULL ? a : b) : NULL;
}

static bool read_release(struct examination *e, struct assay_signed_release *release)
{
    const struct assay_signature_facts *facts = &release->signature;
    struct assay_release_statement says;
    assay_error error = {.message = "out of memory"};

    if (!assay_release_statement_read(e->arena, facts->statement, &says, &error)) {
        e->problem = assay_format(e->arena, "it is not a release: %s", error.message);
        return false;
    }
    release->rules = says.rules;
    release->version = first_of(e->arena, assay_string_bytes(says.version), facts->identity.tag);
    release->commit = first_of(e->arena, facts->identity.commit, assay_string_bytes(says.commit));
    /*
     * Anyone can have an old signature by a plain key logged or timestamped anew, so without a
     * certificate only the publisher's own date shows that a release is young.
     */
    const bool is_timed = facts->identity.name.data != NULL;
    release->created = says.created;
    if (facts->time != 0 && (says.created != 0 ? facts->time < says.created : is_timed))
        release->created = facts->time;
    return true;
}

static const char *withdrawal(const struct examination *e,
                              const struct assay_signed_release *release)
{
    const struct assay_publisher *publisher = e->publisher;
    const int64_t age = e->result->expected.time - release->created;
    const char *date = assay_time_text(e->arena, release->created);

    if (age < -CLOCK_SKEW)
        return assay_format(e->arena, "it is of %s, which is yet to come", date);
    if (publisher->max_age_days > 0 && age > (int64_t)publisher->max_age_days * ASSAY_DAY)
        return assay_format(e->arena, "it is %s, and max_age_days is %" PRIu64,
                            release->created != 0 ? assay_format(e->arena, "of %s", date)
                                                  : "not dated",
                            publisher->max_age_days);
    if (publisher->min_version != NULL &&
        !assay_release_version_at_least(release->version, publisher->min_version))
        return assay_format(e->arena, "its version is %s, and min_version is %s",
                            release->version != NULL ? release->version : "not stated",
                            publisher->min_version);
    return NULL;
}

static enum progress examine(struct examination *e, struct assay_signed_release *release)
{
    const enum progress progress = check_signature(e, release);

    if (progress != CURRENT)
        return progress;
    if (!read_release(e, release))
        return NO_RELEASE;
    e->problem = withdrawal(e, release);
    return e->problem != NULL ? WITHDRAWN : CURRENT;
}

static void insert(struct assay_signed_release **list, struct assay_signed_release *release)
{
    while (*list != NULL && (*list)->created >= release->created)
        list = &(*list)->next;
    release->next = *list;
    *list = release;
}

static struct assay_publications examine_all(struct examination *e)
{
    struct assay_publications found = {0};
    enum progress furthest = NOT_THEIRS;
    size_t count = 0;

    assay_each_part (part, e->result, &assay_sigstore_bundle_part) {
        struct assay_signed_release *release = ASSAY_NEW(e->arena, struct assay_signed_release);
        if (++count > MAX_BUNDLES)
            assay_abandon(e->result, "%s: more than %d Sigstore bundles", part->source,
                          MAX_BUNDLES);
        if (release == NULL || count > MAX_BUNDLES)
            break;
        release->part = part;
        const enum progress progress = examine(e, release);
        found.undecided |= progress == LACKS_COLLATERAL;
        if (progress == CURRENT) {
            insert(&found.releases, release);
        } else if (progress >= furthest) {
            furthest = progress;
            found.problem = assay_format(e->arena, "%s: %s", part->source, e->problem);
        }
    }
    if (count == 0)
        return (struct assay_publications){
            .problem = "none came with the evidence. Add its file, or give the publisher a url",
            .undecided = true};
    return found;
}

struct assay_publications assay_find_publications(struct assay_result *result,
                                                  const struct assay_publisher *publisher)
{
    struct examination e = {result, &result->arena, publisher, NULL};
    struct assay_effort *effort = &result->arena.effort;

    /* What was spent adds up over all of a policy's publishers. */
    effort->limit = ASSAY_EFFORT_FOR_CHECKS;
    const struct assay_publications found =
        assay_spend(effort, ASSAY_PRICE_OF_SIGNATURE) && result->failure.code == ASSAY_OK
            ? examine_all(&e)
            : (struct assay_publications){.problem = "too much work"};
    if (assay_effort_exceeded(effort))
        assay_abandon(result, "too much work to verify the signed releases. Name fewer files");
    effort->limit = 0;
    return found;
}

void assay_need_publication(struct assay_result *result, const struct assay_publisher *publisher)
{
    if (publisher->url != NULL)
        assay_need(result, (struct assay_need){
                               .service = ASSAY_SERVICE_PUBLISHER,
                               .path = assay_format(&result->arena, "%s", publisher->url),
                               .what = "the publisher's release",
                               .kind = &assay_sigstore_bundle_part,
                           });
}

const char *assay_cite_release(struct assay_result *result, const struct assay_publisher *publisher,
                               const struct assay_signed_release *release)
{
    struct assay_arena *arena = &result->arena;
    const struct assay_signature_facts *facts = &release->signature;
    json_t *entry = assay_json_own(arena, json_object());
    const char *created = release->created != 0 ? assay_time_text(arena, release->created) : NULL;
    const char *text =
        assay_format(arena, "%s signed the release %s", publisher->name,
                     release->version != NULL ? release->version : "that the machine runs");

    release->part->taken = true;
    assay_json_set_text(arena, entry, "publisher", publisher->name);
    assay_json_set_text(arena, entry, "version", release->version);
    assay_json_set_text(arena, entry, "created", created);
    assay_signature_describe(arena, facts, entry);
    assay_json_set_text(arena, entry, "commit", release->commit);
    assay_json_append(arena, assay_json_array_in(arena, result->machine.members, "assay_releases"),
                      json_incref(entry));

    if (release->commit != NULL)
        text = assay_format(arena, "%s, from commit %s", text, release->commit);
    if (facts->log == NULL)
        return assay_format(arena, "%s; it is in no log", text);
    return assay_format(arena, "%s; it is entry %" PRIu64 " of %s", text, facts->log_index,
                        facts->log);
}
