/* Hashes and random bytes. */
#ifndef ASSAY_CRYPTO_HASH_H
#define ASSAY_CRYPTO_HASH_H

#include <openssl/types.h>

#include "base/arena.h"

enum assay_hash {
    ASSAY_NO_HASH,
    ASSAY_SHA1,
    ASSAY_SHA256,
    ASSAY_SHA384,
    ASSAY_SHA512,
    ASSAY_SHA3_256,
    ASSAY_SHA3_384,
    ASSAY_SHA3_512,
};

enum {
    ASSAY_SHA256_SIZE = 32,
    ASSAY_SHA384_SIZE = 48,
    ASSAY_MAX_DIGEST_SIZE = 64,
};

size_t assay_hash_size(enum assay_hash hash);
const char *assay_hash_name(enum assay_hash hash); /* "sha256" */
const EVP_MD *assay_hash_md(enum assay_hash hash);

/* Hashes the pieces joined. Fails if one is absent. `out` may be one of them. */
ASSAY_MUST_USE bool assay_hash_into(enum assay_hash hash, const struct assay_bytes *pieces,
                                    size_t count, uint8_t *out);

/* The same into the arena; absent on failure. */
struct assay_bytes assay_hash_pieces(struct assay_arena *arena, enum assay_hash hash,
                                     const struct assay_bytes *pieces, size_t count);
#define ASSAY_DIGEST(arena, hash, ...) assay_hash_pieces(arena, hash, ASSAY_PIECES(__VA_ARGS__))

bool assay_hashes_to(enum assay_hash hash, struct assay_bytes bytes, struct assay_bytes digest);

/* Absent on failure, and if the key or the message is. */
struct assay_bytes assay_hmac(struct assay_arena *arena, enum assay_hash hash,
                              struct assay_bytes key, struct assay_bytes message);

/* assay_equal in constant time. */
bool assay_same_secret(struct assay_bytes a, struct assay_bytes b);

/* Absent on failure, which marks the arena. */
struct assay_bytes assay_random(struct assay_arena *arena, size_t size);

/* Ethereum's hash, which is not SHA3-256, of one secp256k1 point of 64 bytes. Else absent. */
struct assay_bytes assay_keccak_256(struct assay_arena *arena, struct assay_bytes point);

#endif
