#include "server/service/files.h"

#include <stdlib.h>

#include "base/error.h"
#include "os/file.h"
#include "tls/identity.h"

static void free_policy(void *policy)
{
    assay_policy_free(policy);
}

assay_policy *assay_load_policy(const assay_server *service, struct assay_arena *arena,
                                const char *path, assay_error *error)
{
    struct assay_bytes file;

    if (!assay_load(arena, path, &file, error))
        return NULL;
    assay_policy *policy = assay_policy_read(service->verifier, path, file.data, file.size,
                                             assay_server_time(service), error);
    if (policy != NULL && (policy = assay_adopt(arena, policy, free_policy)) == NULL)
        (void)assay_no_memory(error);
    return policy;
}

static bool load_tls(const assay_server *service, struct assay_server_files *files,
                     assay_error *error)
{
    const char *chain_path = service->settings[ASSAY_SERVER_TLS_CERT_FILE];
    const char *key_path = service->settings[ASSAY_SERVER_TLS_KEY_FILE];
    struct assay_bytes chain_file, key_file;
    struct assay_tls_identity identity;

    if (chain_path == NULL)
        return true;
    if (!assay_load(&files->arena, chain_path, &chain_file, error) ||
        !assay_load(&files->arena, key_path, &key_file, error))
        return false;
    if (!assay_tls_identity_read(&files->arena, chain_file, key_file, &identity, error) ||
        (files->tls = assay_tls_identity_serve(&identity, TLS1_2_VERSION, error)) == NULL)
        return assay_fail_in(error, "%s and %s", chain_path, key_path);
    SSL_CTX_set_options(files->tls, SSL_OP_NO_RENEGOTIATION);
    return SSL_CTX_set_cipher_list(files->tls, "ECDHE+AESGCM:ECDHE+CHACHA20") == 1 ||
           assay_no_memory(error);
}

static bool fill(const assay_server *service, struct assay_server_files *files, assay_error *error)
{
    const char *policy = service->settings[ASSAY_SERVER_POLICY_FILE];

    return (policy == NULL ||
            (files->policy = assay_load_policy(service, &files->arena, policy, error)) != NULL) &&
           assay_load_secrets(service, files, error) && load_tls(service, files, error) &&
           assay_load_keys(service, service->files, files, error) &&
           (!files->arena.failed || assay_no_memory(error));
}

bool assay_files_load(assay_server *service, assay_error *error)
{
    struct assay_server_files *files = calloc(1, sizeof(*files)), *old = service->files;

    if (files == NULL)
        return assay_no_memory(error);
    files->holders = 1;
    files->arena.secret = true;
    if (!fill(service, files, error)) {
        assay_files_release(files);
        return false;
    }
    pthread_mutex_lock(&service->lock);
    service->files = files;
    pthread_mutex_unlock(&service->lock);
    assay_files_release(old);
    return true;
}

struct assay_server_files *assay_files_hold(assay_server *service)
{
    pthread_mutex_lock(&service->lock);
    struct assay_server_files *files = service->files;
    files->holders++;
    pthread_mutex_unlock(&service->lock);
    return files;
}

void assay_files_release(struct assay_server_files *files)
{
    if (files == NULL || --files->holders > 0)
        return;
    SSL_CTX_free(files->tls);
    assay_token_verifier_free(files->listed_keys);
    assay_signer_free(files->signer);
    assay_arena_release(&files->arena);
    free(files);
}
