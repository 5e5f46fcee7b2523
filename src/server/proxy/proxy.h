/* The object behind <assay/proxy.h>: settings.c sets it up, and proxy.c runs it. */
#ifndef ASSAY_SERVER_PROXY_PROXY_H
#define ASSAY_SERVER_PROXY_PROXY_H

#include <semaphore.h>

#include "server/proxy/health.h"
#include "server/proxy/session.h"
#include "server/unix_socket.h"

struct assay_door {
    assay_proxy *proxy;
    int fd;              /* until the acceptor has it */
    const char *address; /* NULL if it was not asked for */
    struct assay_socket_file file;
    struct assay_acceptor *acceptor;
};

struct assay_proxy {
    struct assay_job closing;
    sem_t closed;
    struct assay_proxy_shared shared;
    struct assay_door doors[ASSAY_DOOR_KINDS];
    struct assay_health health;
    bool running;
};

ASSAY_MUST_USE bool assay_proxy_is_unstarted(const assay_proxy *proxy, assay_error *error);

#endif
