/* Unix sockets. One that listens is never open to more users than was asked. */
#ifndef ASSAY_SERVER_UNIX_SOCKET_H
#define ASSAY_SERVER_UNIX_SOCKET_H

#include <sys/stat.h>
#include <sys/un.h>

#include "base/bytes.h"

#define ASSAY_OWN_GROUP ((gid_t)-1)

/* Starts as {0}. */
struct assay_socket_file {
    struct sockaddr_un address;
    struct stat made; /* a mode of 0 until there is a file */
};

ASSAY_MUST_USE bool assay_socket_set_path(struct sockaddr_un *address, const char *path,
                                          assay_error *error);

/* A non-blocking listening socket, or -1. */
ASSAY_MUST_USE int assay_socket_listen(struct assay_socket_file *file, const char *path,
                                       mode_t mode, gid_t group, assay_error *error);

/* Unless another file has taken its place. */
void assay_socket_remove(struct assay_socket_file *file);

#endif
