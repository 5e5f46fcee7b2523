/* The key that signs, and those that are published beside it. */
#include <errno.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "appraise/request.h"
#include "base/encoding.h"
#include "base/error.h"
#include "os/environment.h"
#include "os/file.h"
#include "report/signer.h"
#include "server/service/files.h"
#include "token/token.h"

/* link(2) never replaces, so processes that start together end with one key. */
static bool make_key(struct assay_arena *arena, const char *path, assay_error *error)
{
    const struct assay_key *key = assay_key_generate(arena, ASSAY_KEY_P256);
    struct assay_bytes pem = key != NULL ? assay_key_private_pem(arena, key) : ASSAY_NO_BYTES;
    const char *draft =
        assay_format(arena, "%s.%s", path, assay_hex(arena, assay_random(arena, 8)));

    if (pem.data == NULL || arena->failed)
        return assay_fail(error, ASSAY_ERR_INTERNAL, "OpenSSL could not make a key");
    if (!assay_write_file(draft, pem.data, pem.size, 0600, error))
        return false;
    bool ok = ((link(draft, path) == 0 || errno == EEXIST) && assay_sync_name(path)) ||
              assay_fail_errno(error, "%s: cannot create", path);
    unlink(draft);
    return ok;
}

static const char *kept_key(const assay_server *service, struct assay_arena *arena,
                            assay_error *error)
{
    const char *folder = assay_user_folder(arena, "XDG_STATE_HOME", ".local/state");

    if (folder == NULL) {
        assay_error_set(error, ASSAY_ERR_USAGE,
                        "nowhere to keep a signing key. Give --key, or set XDG_STATE_HOME");
        return NULL;
    }
    /* Other readers of EAR ignore the mark of simulation, so only the key keeps the two apart. */
    const char *path = assay_format(arena, "%s/%sservice-key.pem", folder,
                                    service->verifier->simulated ? "simulated-" : "");
    if (access(path, F_OK) == 0)
        return path;
    if (!assay_make_folders(folder, 0700, error) || !make_key(arena, path, error))
        return NULL;
    assay_server_notice(service, "made the signing key %s", path);
    return path;
}

static bool load_signer(const assay_server *service, struct assay_server_files *files,
                        assay_error *error)
{
    const char *issuer = service->settings[ASSAY_SERVER_ISSUER];
    const char *path =
        service->key_count > 0 ? service->key_files[0] : kept_key(service, &files->arena, error);
    struct assay_bytes file;

    if (path == NULL || !assay_load(&files->arena, path, &file, error))
        return false;
    if ((files->signer = assay_signer_read(file.data, file.size, error)) == NULL)
        return assay_fail_in(error, "%s", path);
    return (issuer == NULL || assay_signer_set_issuer(files->signer, issuer, error)) &&
           assay_signer_set_limit(files->signer, "lifetime",
                                  service->limits[ASSAY_LIMIT_TOKEN_SECONDS], error);
}

/* A former or future signing key may be given as the private key that it is. */
static bool publish(struct assay_server_files *files, const char *path, assay_error *error)
{
    struct assay_bytes file;

    if (!assay_load(&files->arena, path, &file, error))
        return false;
    const struct assay_key *private_key = assay_key_read_private(&files->arena, file, NULL);
    if (private_key != NULL)
        file = private_key->spki;
    return assay_token_verifier_trust(files->listed_keys, file.data, file.size, error) ||
           assay_fail_in(error, "%s", path);
}

static void retire(struct assay_server_files *files, struct assay_bytes spki, int64_t until)
{
    struct assay_retired_key *key;

    if (until < time(NULL) || assay_equal(spki, files->signer->key->spki) ||
        (key = ASSAY_NEW(&files->arena, struct assay_retired_key)) == NULL)
        return;
    *key = (struct assay_retired_key){files->retired_keys, assay_copy(&files->arena, spki), until};
    files->retired_keys = key;
}

bool assay_load_keys(const assay_server *service, const struct assay_server_files *old,
                     struct assay_server_files *files, assay_error *error)
{
    if ((files->listed_keys = assay_token_verifier_new()) == NULL)
        return assay_no_memory(error);
    if (!load_signer(service, files, error) ||
        !assay_token_verifier_trust_signer(files->listed_keys, files->signer, error))
        return false;
    for (size_t i = 1; i < service->key_count; i++)
        if (!publish(files, service->key_files[i], error))
            return false;
    if (old == NULL)
        return true;
    for (const struct assay_retired_key *key = old->retired_keys; key != NULL; key = key->next)
        retire(files, key->spki, key->until);
    retire(files, old->signer->key->spki, time(NULL) + old->signer->lifetime);
    return true;
}

static bool is_among(const struct assay_key_entry *keys, struct assay_bytes spki)
{
    while (keys != NULL && !assay_equal(keys->key->spki, spki))
        keys = keys->next;
    return keys != NULL;
}

const assay_token_verifier *assay_current_keys(struct assay_arena *arena,
                                               const struct assay_server_files *files)
{
    assay_token_verifier *current = ASSAY_NEW(arena, assay_token_verifier);

    if (current == NULL)
        return NULL;
    current->keys = files->listed_keys->keys;
    for (const struct assay_retired_key *key = files->retired_keys; key != NULL; key = key->next)
        if (key->until >= time(NULL) && !is_among(current->keys, key->spki))
            arena->failed |= !assay_key_set_read(arena, key->spki, &current->keys, NULL);
    return arena->failed ? NULL : current;
}
