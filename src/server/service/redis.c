#include "server/service/redis.h"

#include <event2/http.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/reader.h"
#include "os/clock.h"
#include "os/environment.h"

enum {
    DEFAULT_PORT = 6379,
    TIMEOUT_SECONDS = 1,
    /* After a failure, so that workers do not all wait for a dead server. */
    REST_MILLISECONDS = 200,
};

struct link {
    struct link *next;
    redisContext *context;
    char run_id[41];
};

struct assay_redis {
    const assay_server *service;
    const char *host, *socket_path; /* one of the two */
    int port;
    const char *database; /* this and the next two may be absent */
    struct assay_bytes user, password;
    pthread_mutex_t lock;
    struct link *idle;
    atomic_bool down;
    _Atomic int64_t resting_until;
};

static void free_uri(void *uri)
{
    evhttp_uri_free(uri);
}

static bool read_credentials(struct assay_redis *redis, struct assay_arena *arena, const char *text)
{
    struct assay_bytes in = assay_string_bytes(text), user = ASSAY_NO_BYTES;

    redis->password = assay_copy(arena, assay_string_bytes(assay_setting("ASSAY_REDIS_PASSWORD")));
    if (text == NULL || !assay_read_until(&in, ':', &user))
        return true;
    if (user.size > 0 && (redis->user = assay_from_percent(arena, user)).data == NULL)
        return false;
    return in.size == 0 || (redis->password = assay_from_percent(arena, in)).data != NULL;
}

static bool read_url(struct assay_redis *redis, struct assay_arena *arena, const char *url)
{
    const struct evhttp_uri *uri = assay_adopt(arena, evhttp_uri_parse(url), free_uri);

    if (uri == NULL || evhttp_uri_get_query(uri) != NULL ||
        !read_credentials(redis, arena, evhttp_uri_get_userinfo(uri)))
        return false;
    const char *path = evhttp_uri_get_path(uri), *host = evhttp_uri_get_host(uri);
    if (strncmp(url, "unix:", 5) == 0) {
        redis->socket_path = path;
        return path[0] != 0 && (host == NULL || host[0] == 0);
    }
    if (strncmp(url, "redis://", 8) != 0 || host == NULL || host[0] == 0)
        return false;
    redis->host =
        host[0] == '[' ? assay_format(arena, "%.*s", (int)strlen(host) - 2, host + 1) : host;
    redis->port = evhttp_uri_get_port(uri) < 0 ? DEFAULT_PORT : evhttp_uri_get_port(uri);
    redis->database = strlen(path) > 1 ? path + 1 : NULL;
    return redis->database == NULL || redis->database[strspn(redis->database, "0123456789")] == 0;
}

struct assay_redis *assay_redis_new(assay_server *service, const char *url, assay_error *error)
{
    struct assay_redis *redis = ASSAY_NEW(&service->arena, struct assay_redis);

    /* The URL may hold a password, so it is not quoted. */
    if (redis == NULL || !read_url(redis, &service->arena, url)) {
        assay_error_set(error, ASSAY_ERR_USAGE,
                        "the Redis URL must be redis://[USER:PASSWORD@]HOST[:PORT][/NUMBER] or "
                        "unix:///PATH. For TLS, put a tunnel in between");
        return NULL;
    }
    redis->service = service;
    pthread_mutex_init(&redis->lock, NULL);
    return redis;
}

static void close_link(struct link *link)
{
    if (link != NULL)
        redisFree(link->context);
    free(link);
}

/* Passes on a good reply, and frees any other. */
static redisReply *checked(const struct link *link, redisReply *reply, assay_error *error)
{
    if (reply != NULL && reply->type != REDIS_REPLY_ERROR)
        return reply;
    assay_error_set(error, ASSAY_ERR_IO, "%s", reply != NULL ? reply->str : link->context->errstr);
    freeReplyObject(reply);
    return NULL;
}

static bool succeeds(const struct link *link, redisReply *reply, assay_error *error)
{
    reply = checked(link, reply, error);
    bool ok = reply != NULL;
    freeReplyObject(reply);
    return ok;
}

static bool log_in(const struct assay_redis *redis, struct link *link, assay_error *error)
{
    struct assay_bytes user = redis->user.size > 0 ? redis->user : ASSAY_LITERAL("default");

    /* Redis's own words are left out, since some of its errors quote the arguments. */
    if ((redis->user.size > 0 || redis->password.size > 0) &&
        !succeeds(link,
                  redisCommand(link->context, "AUTH %b %b", user.data, user.size,
                               redis->password.data, redis->password.size),
                  NULL))
        return assay_fail(error, ASSAY_ERR_IO, "it did not take the user and password");
    return redis->database == NULL ||
           succeeds(link, redisCommand(link->context, "SELECT %s", redis->database), error);
}

static bool read_run_id(struct link *link, assay_error *error)
{
    redisReply *reply = checked(link, redisCommand(link->context, "INFO server"), error);

    if (reply == NULL)
        return false;
    const char *line = reply->type == REDIS_REPLY_STRING ? strstr(reply->str, "\nrun_id:") : NULL;
    bool found = line != NULL && sscanf(line, " run_id:%40[0-9a-f]", link->run_id) == 1;
    freeReplyObject(reply);
    return found || assay_fail(error, ASSAY_ERR_IO, "its INFO gives no run_id");
}

static struct link *open_link(const struct assay_redis *redis, assay_error *error)
{
    const struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    struct link *link = calloc(1, sizeof(*link));

    if (link != NULL)
        link->context = redis->host != NULL
                            ? redisConnectWithTimeout(redis->host, redis->port, timeout)
                            : redisConnectUnixWithTimeout(redis->socket_path, timeout);
    if (link == NULL || link->context == NULL)
        (void)assay_no_memory(error);
    else if (link->context->err != 0 || redisSetTimeout(link->context, timeout) != REDIS_OK ||
             fcntl(link->context->fd, F_SETFD, FD_CLOEXEC) != 0)
        assay_error_set(error, ASSAY_ERR_IO, "%s", link->context->errstr);
    else if (log_in(redis, link, error) && read_run_id(link, error))
        return link;
    close_link(link);
    return NULL;
}

static struct link *take_idle(struct assay_redis *redis)
{
    pthread_mutex_lock(&redis->lock);
    struct link *link = redis->idle;
    if (link != NULL)
        redis->idle = link->next;
    pthread_mutex_unlock(&redis->lock);
    return link;
}

static void put_back(struct assay_redis *redis, struct link *link)
{
    pthread_mutex_lock(&redis->lock);
    link->next = redis->idle;
    redis->idle = link;
    pthread_mutex_unlock(&redis->lock);
}

static void note_state(struct assay_redis *redis, bool down, const assay_error *why)
{
    if (down)
        redis->resting_until = assay_milliseconds() + REST_MILLISECONDS;
    if (atomic_exchange(&redis->down, down) == down)
        return;
    if (down)
        assay_server_notice(redis->service, "Redis is down, so challenges are refused: %s",
                            why->message);
    else
        assay_server_notice(redis->service, "Redis is back");
}

redisReply *assay_redis_run(struct assay_redis *redis, const char *script, const char *key,
                            struct assay_bytes a, struct assay_bytes b, unsigned c, unsigned d)
{
    redisReply *reply = NULL;
    assay_error error = {0};

    if (assay_milliseconds() < redis->resting_until)
        return NULL;
    /* An idle connection may have died. A script that runs twice says "no" the second time. */
    for (bool fresh = false, first = true; reply == NULL && !fresh; first = false) {
        struct link *link = first ? take_idle(redis) : NULL;
        fresh = link == NULL;
        if (fresh && (link = open_link(redis, &error)) == NULL)
            break;
        reply = checked(link,
                        redisCommand(link->context,
                                     "EVAL %s 2 assay:1:%s:%s assay:1:%s:open %b %b %u %u", script,
                                     link->run_id, key, link->run_id, a.data, a.size, b.data,
                                     b.size, c, d),
                        &error);
        if (reply != NULL)
            put_back(redis, link);
        else
            close_link(link);
    }
    note_state(redis, reply == NULL, &error);
    return reply;
}

void assay_redis_close(struct assay_redis *redis)
{
    struct link *link;

    while ((link = take_idle(redis)) != NULL)
        close_link(link);
    pthread_mutex_destroy(&redis->lock);
}
