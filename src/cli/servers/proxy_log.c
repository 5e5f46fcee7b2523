#include "cli/servers/proxy_log.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LONGEST_LINE = 16 << 10,
    LAST_LINES_MS = 1000,
};

/* Lines wait in a socket, which is bounded and keeps each whole, until a thread writes them out. */
static int queue[2] = {-1, -1};
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static assay_proxy *speaker;

static void *write_lines(void *unused)
{
    char line[LONGEST_LINE];
    ssize_t size;

    (void)signal(SIGPIPE, SIG_IGN);
    while ((size = recv(queue[0], line, sizeof(line), 0)) > 0)
        for (ssize_t done = 0, count = 0; count >= 0 && done < size; done += count)
            count = write(STDERR_FILENO, line + done, (size_t)(size - done));
    close(queue[0]);
    return unused;
}

static void put_line(void *proxy, const char *line)
{
    char copy[LONGEST_LINE];
    size_t size = (size_t)snprintf(copy, sizeof(copy), "%s\n", line);

    if (size >= sizeof(copy) ||
        (queue[1] < 0 ? write(STDERR_FILENO, copy, size)
                      : send(queue[1], copy, size, MSG_DONTWAIT | MSG_NOSIGNAL)) < 0)
        assay_proxy_count_dropped_line(proxy);
}

bool cli_proxy_log_open(assay_proxy *proxy, assay_error *error)
{
    struct stat sink;
    pthread_t thread;

    /* A file has no reader to wait for. */
    if (fstat(STDERR_FILENO, &sink) != 0 || !S_ISREG(sink.st_mode)) {
        if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, queue) != 0 ||
            (errno = pthread_create(&thread, NULL, write_lines, NULL)) != 0)
            return cli_usage(error, "cannot set up the log: %s", strerror(errno));
        pthread_detach(thread);
    }
    assay_proxy_on_log(proxy, put_line, proxy);
    pthread_mutex_lock(&lock);
    speaker = proxy;
    pthread_mutex_unlock(&lock);
    return true;
}

void cli_proxy_log_close(void)
{
    pthread_mutex_lock(&lock);
    speaker = NULL;
    pthread_mutex_unlock(&lock);
    if (queue[1] >= 0 && shutdown(queue[1], SHUT_WR) == 0)
        (void)poll(&(struct pollfd){queue[1], POLLIN}, 1, LAST_LINES_MS);
}

void cli_proxy_announce(const char *address)
{
    char line[256];

    (void)snprintf(line, sizeof(line), "listening on %s", address);
    put_line(speaker, line);
}

void cli_proxy_say(const char *event, const char *format, ...)
{
    char message[sizeof(assay_error) + 128];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    pthread_mutex_lock(&lock);
    if (speaker != NULL)
        assay_proxy_say(speaker, event, message);
    else
        cli_say("%s: %s", event, message);
    pthread_mutex_unlock(&lock);
}
