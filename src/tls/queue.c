#include "tls/queue.h"

#include <netinet/in.h>
#include <poll.h>
#include <string.h>

#include "base/error.h"
#include "base/writer.h"
#include "crypto/merkle.h"
#include "os/clock.h"

/* For those who need a report of their own. A longer wait would outlast their patience. */
enum {
    MAX_ALONE = 1024,
    MAX_WAIT_MS = 10000,
    IPV6_NETWORK_SIZE = 8,
};

void assay_tls_queue_init(struct assay_tls_queue *queue)
{
    *queue = (struct assay_tls_queue){0};
    pthread_mutex_init(&queue->lock, NULL);
    pthread_cond_init(&queue->moved, NULL);
    TAILQ_INIT(&queue->alone.places);
    TAILQ_INIT(&queue->sharing.places);
    TAILQ_INIT(&queue->aboard.places);
}

void assay_tls_queue_destroy(struct assay_tls_queue *queue)
{
    pthread_cond_destroy(&queue->moved);
    pthread_mutex_destroy(&queue->lock);
}

static bool is_in_line(const struct assay_tls_place *place)
{
    return place->standing == ASSAY_TLS_WAITING || place->standing == ASSAY_TLS_ABOARD;
}

static void step_out(struct assay_tls_queue *queue, struct assay_tls_place *place)
{
    struct assay_tls_line *line = place->standing == ASSAY_TLS_ABOARD ? &queue->aboard
                                  : place->shares                     ? &queue->sharing
                                                                      : &queue->alone;
    TAILQ_REMOVE(&line->places, place, link);
    line->count--;
}

static void append(struct assay_tls_line *line, struct assay_tls_place *place)
{
    TAILQ_INSERT_TAIL(&line->places, place, link);
    line->count++;
}

static void call_out(struct assay_tls_queue *queue, struct assay_tls_place *place,
                     enum assay_tls_standing news)
{
    step_out(queue, place);
    place->standing = news;
    if (place->sleeps)
        place->wake(place->context);
    place->sleeps = false;
    pthread_cond_broadcast(&queue->moved);
}

/* poll passes over an fd of -1. */
static bool has_hung_up(const struct assay_tls_place *place)
{
    return poll(&(struct pollfd){place->fd, POLLRDHUP}, 1, 0) > 0;
}

static void pass_turn(struct assay_tls_queue *queue)
{
    while (!queue->is_taken && queue->alone.count + queue->sharing.count > 0) {
        bool shared =
            queue->alone.count == 0 || (queue->sharing.count > 0 && !queue->last_was_shared);
        struct assay_tls_place *next =
            TAILQ_FIRST(shared ? &queue->sharing.places : &queue->alone.places);
        if (has_hung_up(next)) {
            call_out(queue, next, ASSAY_TLS_HUNG_UP);
            continue;
        }
        queue->is_taken = true;
        queue->last_was_shared = shared;
        queue->taken_at_ms = assay_milliseconds();
        if (!shared)
            queue->round = next->round;
        call_out(queue, next, ASSAY_TLS_HAS_TURN);
    }
}

/* The end of the line holds those whose address has the most waiting. */
static void shed(struct assay_tls_queue *queue)
{
    struct assay_tls_line *line = &queue->alone;

    while (line->count > MAX_ALONE ||
           (line->count > 1 && (int64_t)line->count * queue->turn_ms > MAX_WAIT_MS))
        call_out(queue, TAILQ_LAST(&line->places, assay_tls_places), ASSAY_TLS_TURNED_AWAY);
}

/* One host can use all addresses of an IPv6 network. */
static void find_source(struct assay_tls_place *place)
{
    union {
        struct sockaddr any;
        struct sockaddr_in four;
        struct sockaddr_in6 six;
    } peer = {.six = {0}};

    if (getpeername(place->fd, &peer.any, &(socklen_t){sizeof(peer)}) != 0)
        return;
    if (peer.any.sa_family == AF_INET)
        memcpy(place->source, &peer.four.sin_addr, sizeof(peer.four.sin_addr));
    else if (peer.any.sa_family == AF_INET6)
        memcpy(place->source, &peer.six.sin6_addr,
               IN6_IS_ADDR_V4MAPPED(&peer.six.sin6_addr) ? sizeof(place->source)
                                                         : IPV6_NETWORK_SIZE);
}

/* The line is in order of rounds, and an address has one place in each round. */
static void insert_in_round(struct assay_tls_queue *queue, struct assay_tls_place *place)
{
    struct assay_tls_place *other;

    find_source(place);
    place->round = queue->round + 1;
    TAILQ_FOREACH (other, &queue->alone.places, link) {
        if (other->round > place->round) {
            TAILQ_INSERT_BEFORE(other, place, link);
            queue->alone.count++;
            return;
        }
        if (other->round == place->round &&
            memcmp(other->source, place->source, sizeof(place->source)) == 0)
            place->round++;
    }
    append(&queue->alone, place);
}

static void join(struct assay_tls_queue *queue, struct assay_tls_place *place)
{
    if (place->standing != ASSAY_TLS_AWAY)
        return;
    place->standing = ASSAY_TLS_WAITING;
    if (place->shares)
        append(&queue->sharing, place);
    else
        insert_in_round(queue, place);
    if (queue->sharing.count == ASSAY_MERKLE_MAX_LEAVES)
        call_out(queue, place, ASSAY_TLS_TURNED_AWAY);
    pass_turn(queue);
    shed(queue);
}

enum assay_tls_standing assay_tls_queue_poll(struct assay_tls_queue *queue,
                                             struct assay_tls_place *place)
{
    pthread_mutex_lock(&queue->lock);
    join(queue, place);
    place->sleeps = is_in_line(place);
    enum assay_tls_standing standing = place->sleeps ? ASSAY_TLS_WAITING : place->standing;
    pthread_mutex_unlock(&queue->lock);
    return standing;
}

bool assay_tls_queue_wait(struct assay_tls_queue *queue, struct assay_tls_place *place,
                          assay_error *error)
{
    pthread_mutex_lock(&queue->lock);
    join(queue, place);
    while (is_in_line(place))
        pthread_cond_wait(&queue->moved, &queue->lock);
    pthread_mutex_unlock(&queue->lock);

    if (place->standing == ASSAY_TLS_HUNG_UP)
        return assay_fail(error, ASSAY_ERR_IO, "the peer hung up while it waited for evidence");
    return place->standing != ASSAY_TLS_TURNED_AWAY ||
           assay_fail(error, ASSAY_ERR_IO,
                      "too many handshakes are waiting for this machine's evidence; try again");
}

void assay_tls_queue_leave(struct assay_tls_queue *queue, struct assay_tls_place *place)
{
    pthread_mutex_lock(&queue->lock);
    if (is_in_line(place)) {
        step_out(queue, place);
    } else if (place->standing == ASSAY_TLS_HAS_TURN) {
        queue->is_taken = false;
        /* A turn that was given up unused says nothing about the hardware. */
        int64_t took = assay_milliseconds() - queue->taken_at_ms;
        queue->turn_ms = took > queue->turn_ms / 2 ? took : queue->turn_ms / 2;
        pass_turn(queue);
        shed(queue);
    }
    place->standing = ASSAY_TLS_AWAY;
    place->sleeps = false;
    pthread_mutex_unlock(&queue->lock);
}

struct assay_bytes assay_tls_queue_board(struct assay_tls_queue *queue,
                                         struct assay_tls_place *place, struct assay_arena *arena)
{
    struct assay_writer leaves = {0};
    struct assay_tls_place *other;

    place->index = 0;
    assay_write(&leaves, ASSAY_ARRAY(place->leaf));
    pthread_mutex_lock(&queue->lock);
    while ((other = TAILQ_FIRST(&queue->sharing.places)) != NULL) {
        step_out(queue, other);
        other->standing = ASSAY_TLS_ABOARD;
        append(&queue->aboard, other);
        other->index = queue->aboard.count;
        assay_write(&leaves, ASSAY_ARRAY(other->leaf));
    }
    pthread_mutex_unlock(&queue->lock);
    return assay_writer_keep(&leaves, arena);
}

void assay_tls_queue_serve(struct assay_tls_queue *queue, struct assay_tls_collection *collection,
                           struct assay_tls_collection *(*hold)(struct assay_tls_collection *))
{
    struct assay_tls_place *place;

    pthread_mutex_lock(&queue->lock);
    while ((place = TAILQ_FIRST(&queue->aboard.places)) != NULL) {
        place->collection = hold(collection);
        call_out(queue, place, ASSAY_TLS_SERVED);
    }
    pthread_mutex_unlock(&queue->lock);
}
