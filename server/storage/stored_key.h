// How a record's table and key become RocksDB's column family and key.

#ifndef CALIBRANT_SERVER_STORAGE_STORED_KEY_H_
#define CALIBRANT_SERVER_STORAGE_STORED_KEY_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "server/storage/batch.h"

namespace calibrant::server {

// A stored key is the owner (8 bytes, big-endian), the kind of table (1) and the record's key.
inline constexpr size_t kOwnerSize = 8;
inline constexpr size_t kTablePrefixSize = kOwnerSize + 1;

inline void AppendStoredKey(Table table, std::string_view key, std::string& out) {
  std::array<char, kTablePrefixSize> prefix{};
  for (size_t i = 0; i < kOwnerSize; ++i)
    prefix[i] = static_cast<char>(table.owner >> (56 - 8 * i));
  prefix.back() = static_cast<char>(table.kind);
  out.append(prefix.data(), prefix.size()).append(key);
}

inline std::string StoredKey(uint64_t owner, char kind, std::string_view key = "") {
  std::string stored;
  AppendStoredKey({owner, static_cast<TableKind>(kind)}, key, stored);
  return stored;
}

inline uint64_t OwnerOf(std::string_view stored_key) {
  uint64_t owner = 0;
  for (const char byte : stored_key.substr(0, kOwnerSize))
    owner = owner << 8 | static_cast<uint8_t>(byte);
  return owner;
}

// A place in Tuning::families.
inline size_t FamilyIndex(TableKind kind) { return kind == TableKind::kEvents ? 1 : 0; }

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_STORED_KEY_H_
