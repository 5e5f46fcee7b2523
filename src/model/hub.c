#include "model/hub.h"

#include <arpa/inet.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/text.h"
#include "collateral/http.h"
#include "os/environment.h"

enum {
    MAX_PAGES = 1000,
    MAX_REPLY_SIZE = 64 << 20, /* the hub keeps files from 10 MB on in LFS */
    MAX_NAME_BYTES = 256 << 20,
    MAX_TRIES = 4,
    LONGEST_PAUSE_SECONDS = 30,
    REPLY_MILLISECONDS = 300 * 1000,
};

struct hub {
    struct assay_arena *arena;
    const assay_model_options *options;
    assay_error *error;
    struct assay_http *http;
    struct assay_hub_name name;
    const char *endpoint, *origin;
    const char *authorization; /* a header, or NULL */
};

/* "https://host:port" */
static const char *origin_of(struct assay_arena *arena, const char *url)
{
    const char *mark = strstr(url, "://");
    size_t start = mark != NULL ? (size_t)(mark - url) + strlen("://") : 0;

    return assay_format(arena, "%.*s", (int)(start + strcspn(url + start, "/?#")), url);
}

static bool is_https(const char *url)
{
    return strncasecmp(url, "https://", strlen("https://")) == 0;
}

static bool is_on_loopback(struct assay_arena *arena, const char *origin)
{
    if (strncasecmp(origin, "http://", strlen("http://")) != 0 || strchr(origin, '@') != NULL)
        return false;
    const char *rest = origin + strlen("http://");
    size_t length = *rest == '[' ? strcspn(rest, "]") + 1 : strcspn(rest, ":");
    const char *host = assay_format(arena, "%.*s", (int)length, rest);
    struct in_addr address;

    return strcmp(host, "localhost") == 0 || strcmp(host, "[::1]") == 0 ||
           (inet_pton(AF_INET, host, &address) == 1 && ntohl(address.s_addr) >> 24 == 127);
}

static bool read_token(struct hub *hub)
{
    const char *token = assay_setting("HF_TOKEN");
    struct assay_bytes text =
        assay_trim(assay_string_bytes(token ? token : assay_setting("HUGGING_FACE_HUB_TOKEN")));

    if (assay_ascii_length(text) != text.size)
        return assay_fail(hub->error, ASSAY_ERR_USAGE, "HF_TOKEN holds more than a token");
    if (text.size > 0)
        hub->authorization =
            assay_format(hub->arena, "Authorization: Bearer %.*s", (int)text.size, text.data);
    return true;
}

static void free_http(void *http)
{
    assay_http_free(http);
}

static bool open_hub(struct hub *hub, const char *name)
{
    const char *setting = assay_setting("HF_ENDPOINT");
    const char *endpoint = setting != NULL ? setting : "https://huggingface.co";
    size_t length = strlen(endpoint);

    if (!assay_hub_name_parse(hub->arena, name, &hub->name, hub->error))
        return false;
    if (hub->options->offline)
        return assay_fail(hub->error, ASSAY_ERR_USAGE,
                          "%s is on a hub, and assay is offline. Save its files' hashes with "
                          "--list where there is a network, and read them with --from-list",
                          name);
    while (length > 0 && endpoint[length - 1] == '/')
        length--;
    hub->endpoint = assay_format(hub->arena, "%.*s", (int)length, endpoint);
    hub->origin = origin_of(hub->arena, hub->endpoint);
    if (!is_https(hub->origin) && !is_on_loopback(hub->arena, hub->origin))
        return assay_fail(hub->error, ASSAY_ERR_USAGE,
                          "HF_ENDPOINT must begin with https://, unless it is on loopback. Else "
                          "anyone on the way could read the token and choose the hashes");
    hub->http = assay_adopt(hub->arena, assay_http_new(), free_http);
    return read_token(hub);
}

static bool explain_refusal(const struct hub *hub, const char *what,
                            const struct assay_http_answer *answer)
{
    const char *code = assay_http_header(answer, "X-Error-Code"), *cause = "";

    if (answer->problem != NULL)
        return assay_fail(hub->error, ASSAY_ERR_IO, "cannot get %s from the hub: %s", what,
                          answer->problem);
    if (code != NULL && strcmp(code, "GatedRepo") == 0)
        cause = ": the model is gated. Accept its terms on the hub, and set HF_TOKEN";
    else if (code != NULL && strcmp(code, "RevisionNotFound") == 0)
        cause = ": there is no such revision";
    else if (answer->status == 401 || answer->status == 403 || answer->status == 404)
        cause = hub->authorization != NULL
                    ? ": there is no such model or revision, or HF_TOKEN gives no access to it"
                    : ": there is no such model or revision, or it needs HF_TOKEN";
    else if (answer->status == 429)
        cause = ": too many requests. Try again later, or with HF_TOKEN";
    return assay_fail(hub->error, ASSAY_ERR_IO, "the hub answers %ld for %s%s", answer->status,
                      what, cause);
}

/* libcurl drops the token if a redirect leaves the origin. */
static bool get(const struct hub *hub, struct assay_arena *arena, const char *url, const char *what,
                struct assay_http_answer *answer)
{
    static const atomic_bool never;
    const bool is_ours = strcasecmp(origin_of(arena, url), hub->origin) == 0;
    const struct assay_http_request request = {.url = url,
                                               .header = is_ours ? hub->authorization : NULL,
                                               .proxy = is_https(url) ? NULL : "",
                                               .max_size = MAX_REPLY_SIZE,
                                               .stays_on_https = is_https(url),
                                               .milliseconds = REPLY_MILLISECONDS,
                                               .cancelled = &never};

    if (!is_ours && !is_https(url) &&
        (is_https(hub->origin) || !is_on_loopback(arena, origin_of(arena, url))))
        return assay_malformed(hub->error, "the hub's next page is not on HTTPS: %s", url);
    for (unsigned tries = 1;; tries++) {
        *answer = assay_http_exchange(hub->http, arena, &request);
        bool may_pass = answer->worth_retrying || answer->status == 429 || answer->status >= 500;
        if (answer->status == 200)
            return true;
        if (!may_pass || tries == MAX_TRIES || answer->retry_after > LONGEST_PAUSE_SECONDS)
            return explain_refusal(hub, what, answer);
        (void)sleep(answer->retry_after > 0 ? (unsigned)answer->retry_after : tries - 1);
    }
}

/* A branch can move between two requests, so all later ones name the commit. */
static bool find_commit(struct hub *hub)
{
    struct assay_hub_name *name = &hub->name;
    struct assay_http_answer answer;

    if (assay_is_git_id(name->revision))
        return true;
    const char *url =
        assay_format(hub->arena, "%s/api/models/%s/revision/%s", hub->endpoint, name->repository,
                     assay_percent(hub->arena, assay_string_bytes(name->revision), ""));
    return get(hub, hub->arena, url,
               assay_format(hub->arena, "%s@%s", name->repository, name->revision), &answer) &&
           (name->revision = assay_hub_read_commit(hub->arena, answer.body, hub->error)) != NULL;
}

static bool go_on(const struct hub *hub, uint64_t done, uint64_t total)
{
    const assay_model_options *options = hub->options;

    return options->progress == NULL || options->progress(options->progress_context, done, total) ||
           assay_fail(hub->error, ASSAY_ERR_IO, "interrupted");
}

/* Sets `url` to that of the next page, or NULL. */
static bool read_page(const struct hub *hub, const char **url, struct assay_writer *files)
{
    struct assay_arena arena = {0};
    struct assay_http_answer answer;
    bool ok = get(hub, &arena, *url, assay_format(&arena, "the files of %s", hub->name.repository),
                  &answer) &&
              assay_hub_read_page(hub->arena, answer.body, files, hub->error);
    const char *next =
        ok ? assay_next_link(&arena, assay_string_bytes(assay_http_header(&answer, "Link"))) : NULL;

    *url = next == NULL ? NULL
                        : assay_format(hub->arena, "%s%s",
                                       *next == '/' ? origin_of(&arena, *url) : "", next);
    ok = ok && (!arena.failed || assay_no_memory(hub->error));
    assay_arena_release(&arena);
    return ok;
}

static bool read_tree(const struct hub *hub, struct assay_file_list *out)
{
    const char *url =
        assay_format(hub->arena, "%s/api/models/%s/tree/%s?recursive=true&expand=false",
                     hub->endpoint, hub->name.repository, hub->name.revision);
    struct assay_writer files = {0};
    bool ok = true;

    for (size_t pages = 0; ok && url != NULL; pages++)
        ok = ((pages < MAX_PAGES && hub->arena->size < MAX_NAME_BYTES) ||
              assay_malformed(hub->error, "the hub's listing goes on past %d pages or %d MiB",
                              MAX_PAGES, MAX_NAME_BYTES >> 20)) &&
             go_on(hub, 0, 1) && read_page(hub, &url, &files);
    ok = ok && (assay_file_list_make(hub->arena, &files, out, hub->error) ||
                assay_fail_in(hub->error, "the hub's listing"));
    assay_writer_discard(&files);
    return ok;
}

/* The listing has no SHA-256 for a file that git itself stores. */
static bool hash_small_file(const struct hub *hub, struct assay_model_file *file)
{
    struct assay_arena arena = {0};
    struct assay_http_answer answer;

    if (file->status.st_size > MAX_REPLY_SIZE)
        return assay_malformed(hub->error,
                               "the hub lists no SHA-256 for %s, which is larger than %d MiB. "
                               "Download the model, and name its folder",
                               file->name, MAX_REPLY_SIZE >> 20);
    const char *url = assay_format(&arena, "%s/%s/resolve/%s/%s", hub->endpoint,
                                   hub->name.repository, hub->name.revision,
                                   assay_percent(&arena, assay_string_bytes(file->name), "/"));
    bool ok = get(hub, &arena, url, file->name, &answer) &&
              assay_hub_take_contents(&arena, file, answer.body, hub->error);
    assay_arena_release(&arena);
    return ok;
}

const char *assay_hub_resolve(struct assay_arena *arena, const assay_model_options *options,
                              const char *name, assay_error *error)
{
    struct hub hub = {arena, options, error};

    if (!open_hub(&hub, name) || !find_commit(&hub))
        return NULL;
    return assay_format(arena, ASSAY_HUB_PREFIX "%s@%s", hub.name.repository, hub.name.revision);
}

bool assay_hub_list(struct assay_arena *arena, const assay_model_options *options, const char *name,
                    struct assay_file_list *out, assay_error *error)
{
    struct hub hub = {arena, options, error};
    struct assay_file_list all;
    uint64_t done = 0;

    if (!open_hub(&hub, name) || !find_commit(&hub) || !read_tree(&hub, &all) ||
        !assay_file_list_select(arena, options, all, out, error))
        return false;
    for (size_t i = 0; i < out->count; i++) {
        struct assay_model_file *file = &out->files[i];
        if ((file->git_id != NULL && !hash_small_file(&hub, file)) ||
            !go_on(&hub, done += (uint64_t)file->status.st_size, out->bytes))
            return false;
    }
    return true;
}
