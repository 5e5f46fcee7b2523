/* Identifying a model by its bytes. See docs/models.md. */
#ifndef ASSAY_MODEL_H
#define ASSAY_MODEL_H

#include <assay/common.h>

ASSAY_BEGIN_DECLS

#define ASSAY_MODEL_DIGEST_SIZE 32

/* Settings for the calls below, which take NULL for the defaults: no salt, and no progress. */
typedef struct assay_model_options assay_model_options;

ASSAY_API assay_model_options *assay_model_options_new(void);
ASSAY_API void assay_model_options_free(assay_model_options *options);

/* The dm-verity salt, of at most 256 bytes. */
ASSAY_API ASSAY_MUST_USE bool assay_model_options_set_salt(assay_model_options *options,
                                                           const void *salt, size_t size,
                                                           assay_error *error);

/*
 * Takes only the files whose paths fit one of the patterns given here, as `hf download --include`
 * does. A pattern that fits no file is an error.
 */
ASSAY_API ASSAY_MUST_USE bool assay_model_options_include(assay_model_options *options,
                                                          const char *pattern, assay_error *error);

/* For assay_model_policy: files that fit, and that are not included by name, may be absent. */
ASSAY_API ASSAY_MUST_USE bool assay_model_options_make_optional(assay_model_options *options,
                                                                const char *pattern,
                                                                assay_error *error);

/* Makes a name on a hub an error, so that no socket is opened. */
ASSAY_API void assay_model_options_set_offline(assay_model_options *options);

/* Called often, on the calling thread, with counts of bytes. Returning false cancels the work. */
typedef bool assay_model_progress(void *context, uint64_t done, uint64_t total);
ASSAY_API void assay_model_options_on_progress(assay_model_options *options,
                                               assay_model_progress *progress, void *context);

/* Has assay_model_pack make a LUKS2 volume, and write its new random key to `key_file`. */
ASSAY_API ASSAY_MUST_USE bool assay_model_options_encrypt(assay_model_options *options,
                                                          const char *key_file, assay_error *error);

/* Lets assay_model_pack replace its files. By default it fails if one exists. */
ASSAY_API void assay_model_options_replace_files(assay_model_options *options);

/*
 * The next three calls take "hf://ORG/NAME@REVISION" for a folder, and then ask the hub at
 * HF_ENDPOINT, with HF_TOKEN. This gives such a name with its commit, and any other path as it is.
 */
ASSAY_API ASSAY_MUST_USE bool assay_model_resolve(const assay_model_options *options,
                                                  const char *path, assay_buffer *out,
                                                  assay_error *error);

/*
 * The digest of a folder's file list, the dm-verity root hash of an image, or the hash that a
 * .roothash file states. It uses all cores. `scheme`, unless NULL, gets a constant that says which.
 */
ASSAY_API ASSAY_MUST_USE bool assay_model_digest(const assay_model_options *options,
                                                 const char *path,
                                                 uint8_t digest[ASSAY_MODEL_DIGEST_SIZE],
                                                 const char **scheme, assay_error *error);

/* A folder's file list, as sha256sum prints it. Its SHA-256 is the folder's digest. */
ASSAY_API ASSAY_MUST_USE bool assay_model_list(const assay_model_options *options,
                                               const char *folder, assay_buffer *out,
                                               assay_error *error);

/* The section of a policy that demands a folder's files. The model's `name` may be NULL. */
ASSAY_API ASSAY_MUST_USE bool assay_model_policy(const assay_model_options *options,
                                                 const char *folder, const char *name,
                                                 assay_buffer *out, assay_error *error);

/* The digest of the folder that has these files: sha256sum's lines, in any order. */
ASSAY_API ASSAY_MUST_USE bool assay_model_digest_of_list(const void *list, size_t size,
                                                         uint8_t digest[ASSAY_MODEL_DIGEST_SIZE],
                                                         assay_error *error);

/* The same for a list in a file of at most 512 MiB; "-" is standard input. */
ASSAY_API ASSAY_MUST_USE bool
assay_model_digest_of_list_file(const assay_model_options *options, const char *path,
                                uint8_t digest[ASSAY_MODEL_DIGEST_SIZE], assay_error *error);

/* What Privasys states for a model with no root hash. It does not cover the weights. */
ASSAY_API ASSAY_MUST_USE bool
assay_model_insecure_index_digest(const char *folder, uint8_t digest[ASSAY_MODEL_DIGEST_SIZE],
                                  assay_error *error);

/* Writes `image`, "<image>-verity" and "<image>.roothash". To encrypt, it runs cryptsetup. */
ASSAY_API ASSAY_MUST_USE bool assay_model_pack(const assay_model_options *options,
                                               const char *folder, const char *image,
                                               uint8_t digest[ASSAY_MODEL_DIGEST_SIZE],
                                               assay_error *error);

/*
 * Compares an image with its hash tree, which is "<image>-verity" for NULL, and with
 * "<image>.roothash" if that exists. Damage is ASSAY_ERR_REFUSED, and names the first block.
 */
ASSAY_API ASSAY_MUST_USE bool assay_model_check(const assay_model_options *options,
                                                const char *image, const char *tree,
                                                uint8_t digest[ASSAY_MODEL_DIGEST_SIZE],
                                                assay_error *error);

typedef struct assay_model_disk {
    const char *image; /* a file or a block device */
    const char *tree;  /* NULL for "<image>-verity" */
    const char *mount_point;
    uint8_t root_hash[ASSAY_MODEL_DIGEST_SIZE];
    /* Called only if the disk is encrypted. May be NULL. The key is wiped, and never written. */
    bool (*get_key)(void *context, assay_buffer *key, assay_error *error);
    void *context;
} assay_model_disk;

/* Mounts a packed model read-only. It needs root and cryptsetup. A failure leaves nothing open. */
ASSAY_API ASSAY_MUST_USE bool assay_model_open(const assay_model_disk *disk, assay_error *error);

ASSAY_END_DECLS

#endif
