// A key beside its hash, for tables that are larger than the processor's caches.
//
// With the hash in each slot, a table grows and tells keys apart without following a pointer.

#ifndef CALIBRANT_SERVER_COMMON_HASHED_KEY_H_
#define CALIBRANT_SERVER_COMMON_HASHED_KEY_H_

#include <cstddef>
#include <string_view>

#include "absl/container/flat_hash_set.h"
#include "absl/hash/hash.h"

namespace calibrant::server {

class HashedKey {
 public:
  explicit HashedKey(std::string_view key)
      : key_(key), hash_(absl::Hash<absl::string_view>()({key.data(), key.size()})) {}

  std::string_view key() const { return key_; }
  size_t hash() const { return hash_; }

 private:
  std::string_view key_;
  size_t hash_;
};

struct StoredHash {
  using is_transparent = void;
  size_t operator()(const auto& slot) const { return slot.hash(); }
};

struct SameHashedKey {
  using is_transparent = void;
  bool operator()(const auto& a, const auto& b) const {
    return a.hash() == b.hash() && a.key() == b.key();
  }
};

// A set of slots that have key() and hash() as HashedKey does, and are found by one.
template <typename Slot>
using HashedSet = absl::flat_hash_set<Slot, StoredHash, SameHashedKey>;

// How many items ahead a loop over such a table asks for memory.
inline constexpr size_t kPrefetchDistance = 8;

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_COMMON_HASHED_KEY_H_
