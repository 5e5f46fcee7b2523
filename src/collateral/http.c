#include "collateral/http.h"

#include <strings.h>

const char *assay_http_header(const struct assay_http_answer *answer, const char *name)
{
    for (const struct assay_http_header *header = answer->headers; header; header = header->next)
        if (strcasecmp(header->name, name) == 0)
            return header->value;
    return NULL;
}

#ifdef ASSAY_WITHOUT_CURL

struct assay_http *assay_http_new(void)
{
    return NULL;
}

void assay_http_free(struct assay_http *http)
{
    (void)http;
}

struct assay_http_answer assay_http_exchange(struct assay_http *http, struct assay_arena *arena,
                                             const struct assay_http_request *request)
{
    (void)http, (void)arena, (void)request;
    return (struct assay_http_answer){.problem = "this assay was built without libcurl"};
}

#else

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define CURL_DISABLE_TYPECHECK /* its macros work on direct calls only */
#include <curl/curl.h>

#include "base/writer.h"
#include "os/library.h"

enum {
    MAX_BODY_SIZE = 4 << 20,
    MAX_REDIRECTS = 3,
    MAX_REPEATS = 16,   /* of one header */
    STALL_SECONDS = 10, /* without a connection or a byte, after which another try is better */
    POLL_MILLISECONDS = 50,
};

// clang-format off
#define CALLS(X) \
    X(curl_easy_cleanup) X(curl_easy_getinfo) X(curl_easy_init) X(curl_easy_nextheader) \
    X(curl_easy_setopt) X(curl_easy_strerror) X(curl_global_init) X(curl_multi_add_handle) \
    X(curl_multi_cleanup) X(curl_multi_info_read) X(curl_multi_init) X(curl_multi_perform) \
    X(curl_multi_poll) X(curl_multi_remove_handle) X(curl_slist_append) X(curl_slist_free_all)
// clang-format on
#define SYMBOL(name) {#name, &libcurl.name},

/* libcurl brings some 30 libraries along, which take longer to load than a quote to verify. */
static struct {
    CALLS(ASSAY_POINTER_TO)
} libcurl;

/* A failure is not remembered: a server may only be out of file descriptors for a moment. */
static bool load_libcurl(assay_error *error)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static bool loaded;
    const struct assay_symbol symbols[] = {CALLS(SYMBOL){NULL}};

    pthread_mutex_lock(&lock);
    if (!loaded && (loaded = assay_load_library("libcurl.so.4", "Install libcurl 7.87 or later",
                                                symbols, error)))
        (void)libcurl.curl_global_init(CURL_GLOBAL_DEFAULT);
    bool ok = loaded;
    pthread_mutex_unlock(&lock);
    return ok;
}

struct assay_http {
    CURLM *multi; /* NULL before the first exchange */
};

struct assay_http *assay_http_new(void)
{
    return calloc(1, sizeof(struct assay_http));
}

void assay_http_free(struct assay_http *http)
{
    if (http != NULL && http->multi != NULL)
        libcurl.curl_multi_cleanup(http->multi);
    free(http);
}

struct body {
    struct assay_writer bytes;
    size_t limit;
};

static size_t receive(char *data, size_t one, size_t size, void *context)
{
    struct body *body = context;

    (void)one;
    assay_write(&body->bytes, assay_bytes(data, size));
    return body->bytes.failed || body->bytes.size > body->limit ? 0 : size;
}

/* Called once connected and before the request is sent, so no DNS answer gets round it. */
// NOLINTNEXTLINE(readability-non-const-parameter): libcurl's signature
static int refuse_this_machine(void *refused, char *peer, char *own, int peer_port, int own_port)
{
    /* To any of its own addresses a machine connects from that address, or from loopback. */
    bool is_local = strcmp(peer, own) == 0 || strcmp(own, "::1") == 0 ||
                    strncmp(own, "127.", 4) == 0 || strncmp(own, "::ffff:127.", 11) == 0;

    (void)peer_port, (void)own_port;
    *(bool *)refused = is_local;
    return is_local ? CURL_PREREQFUNC_ABORT : CURL_PREREQFUNC_OK;
}

#define SET(option, value) (libcurl.curl_easy_setopt(easy, CURLOPT_##option, value) == CURLE_OK)

static bool configure(CURL *easy, const struct assay_http_request *request)
{
    /* QUICK_EXIT keeps a name lookup that hangs from outlasting the time-out. */
    return SET(URL, request->url) && SET(PROTOCOLS_STR, "http,https") &&
           SET(USERAGENT, "assay/" ASSAY_VERSION) && SET(NOSIGNAL, 1L) && SET(QUICK_EXIT, 1L) &&
           SET(FOLLOWLOCATION, (long)!request->no_redirects) && SET(COOKIE, request->cookies) &&
           SET(MAXREDIRS, (long)MAX_REDIRECTS) &&
           SET(POSTREDIR, (long)(CURL_REDIR_POST_301 | CURL_REDIR_POST_302)) &&
           SET(TIMEOUT_MS, (long)request->milliseconds) &&
           SET(CONNECTTIMEOUT, (long)STALL_SECONDS) && SET(LOW_SPEED_LIMIT, 1L) &&
           SET(LOW_SPEED_TIME, (long)STALL_SECONDS) && SET(WRITEFUNCTION, receive) &&
           (!request->not_to_this_machine || SET(PREREQFUNCTION, refuse_this_machine)) &&
           (!request->stays_on_https || SET(REDIR_PROTOCOLS_STR, "https")) &&
           (request->proxy == NULL || SET(PROXY, request->proxy)) &&
           (request->tls_roots == NULL || SET(CAINFO, request->tls_roots)) &&
           (!request->only_these_roots || SET(CAPATH, (const char *)NULL));
}

static void free_headers(void *headers)
{
    libcurl.curl_slist_free_all(headers);
}

static bool attach_headers_and_body(CURL *easy, struct assay_arena *arena,
                                    const struct assay_http_request *request)
{
    bool posts = request->body.data != NULL;
    const char *lines[] = {
        posts ? assay_format(arena, "Content-Type: %s", request->content_type) : NULL,
        request->header,
    };
    struct curl_slist *headers = NULL;

    for (size_t i = 0; i < ASSAY_COUNT(lines); i++) {
        if (lines[i] == NULL)
            continue;
        struct curl_slist *longer = libcurl.curl_slist_append(headers, lines[i]);
        headers = headers != NULL ? longer : assay_adopt(arena, longer, free_headers);
        if (headers == NULL)
            return false;
    }
    return SET(HTTPHEADER, headers) && (!posts || (SET(POSTFIELDSIZE, (long)request->body.size) &&
                                                   SET(POSTFIELDS, request->body.data)));
}

/* The multi interface, because curl_easy_perform notices a cancellation only once a second. */
static CURLcode perform(CURLM *multi, CURL *easy, const atomic_bool *cancelled)
{
    CURLcode code = CURLE_ABORTED_BY_CALLBACK;
    int count = 0;

    if (libcurl.curl_multi_add_handle(multi, easy) != CURLM_OK)
        return CURLE_FAILED_INIT;
    while (libcurl.curl_multi_perform(multi, &count) == CURLM_OK && count > 0 && !*cancelled &&
           libcurl.curl_multi_poll(multi, NULL, 0, POLL_MILLISECONDS, NULL) == CURLM_OK)
        continue;
    const CURLMsg *message = libcurl.curl_multi_info_read(multi, &count);
    if (message != NULL && message->msg == CURLMSG_DONE)
        code = message->data.result;
    libcurl.curl_multi_remove_handle(multi, easy);
    return code;
}

static const char *with_cookie(struct assay_arena *arena, const char *cookies, const char *header)
{
    const char *cookie = assay_format(arena, "%.*s", (int)strcspn(header, ";"), header);

    return cookies == NULL ? cookie : assay_format(arena, "%s; %s", cookies, cookie);
}

static void keep_header(struct assay_arena *arena, const struct curl_header *header,
                        struct assay_http_answer *answer)
{
    struct assay_http_header *kept = ASSAY_NEW(arena, struct assay_http_header);
    const char *before = header->index > 0 ? assay_http_header(answer, header->name) : NULL;

    if (kept == NULL)
        return;
    *kept = (struct assay_http_header){
        answer->headers, assay_format(arena, "%s", header->name),
        assay_format(arena, "%s%s%s", before ? before : "", before ? ", " : "", header->value)};
    answer->headers = kept;
}

static void read_headers(CURL *easy, struct assay_arena *arena, struct assay_http_answer *answer)
{
    struct curl_header *header = NULL;
    curl_off_t seconds = 0;

    (void)libcurl.curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &answer->status);
    if (libcurl.curl_easy_getinfo(easy, CURLINFO_RETRY_AFTER, &seconds) == CURLE_OK && seconds > 0)
        answer->retry_after = seconds;
    while ((header = libcurl.curl_easy_nextheader(easy, CURLH_HEADER, -1, header)) != NULL) {
        if (header->index < MAX_REPEATS)
            keep_header(arena, header, answer);
        if (strcasestr(header->name, "Issuer-Chain") != NULL)
            answer->issuer_chain = assay_copy(arena, assay_string_bytes(header->value));
        if (strcasecmp(header->name, "Set-Cookie") == 0)
            answer->cookies = with_cookie(arena, answer->cookies, header->value);
    }
}

static const char *explain(struct assay_arena *arena, CURLcode code, const char *detail,
                           size_t limit)
{
    if (code == CURLE_WRITE_ERROR)
        return assay_format(arena, "the answer is larger than %zu MiB", limit >> 20);
    if (code == CURLE_OPERATION_TIMEDOUT)
        return "no answer in time";
    return assay_format(arena, "%s", *detail != 0 ? detail : libcurl.curl_easy_strerror(code));
}

static bool is_passing(CURLcode code)
{
    return code == CURLE_OPERATION_TIMEDOUT || code == CURLE_GOT_NOTHING ||
           code == CURLE_PARTIAL_FILE || code == CURLE_RECV_ERROR || code == CURLE_SEND_ERROR ||
           code == CURLE_HTTP2 || code == CURLE_HTTP2_STREAM;
}

struct assay_http_answer assay_http_exchange(struct assay_http *http, struct assay_arena *arena,
                                             const struct assay_http_request *request)
{
    assay_error error = {0};

    if (!load_libcurl(&error))
        return (struct assay_http_answer){.problem = assay_format(arena, "%s", error.message)};
    if (http != NULL && http->multi == NULL)
        http->multi = libcurl.curl_multi_init();

    CURL *easy = http != NULL && http->multi != NULL ? libcurl.curl_easy_init() : NULL;
    struct assay_http_answer answer = {0};
    char detail[CURL_ERROR_SIZE] = "";
    struct body body = {.limit = request->max_size != 0 ? request->max_size : MAX_BODY_SIZE};
    CURLcode code = CURLE_FAILED_INIT;
    bool is_local = false;

    if (easy != NULL && configure(easy, request) && SET(WRITEDATA, &body) &&
        SET(ERRORBUFFER, detail) && SET(PREREQDATA, &is_local) &&
        attach_headers_and_body(easy, arena, request))
        code = perform(http->multi, easy, request->cancelled);
    answer.body = assay_writer_keep(&body.bytes, arena);
    if (code == CURLE_OK) {
        read_headers(easy, arena, &answer);
    } else {
        answer.problem =
            is_local ? "it leads to this machine itself" : explain(arena, code, detail, body.limit);
        answer.worth_retrying = is_passing(code);
    }
    libcurl.curl_easy_cleanup(easy);
    return answer;
}

#endif
