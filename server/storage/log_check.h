// Tells a torn tail from damage in RocksDB's log format, which its manifest shares.
//
// Even in its strict modes RocksDB takes some damage for the end of the log, and silently drops
// what follows: a length that points past the end of the file, or a type of a recycled log. It also
// finds the rest only after it has begun to change the directory.

#ifndef CALIBRANT_SERVER_STORAGE_LOG_CHECK_H_
#define CALIBRANT_SERVER_STORAGE_LOG_CHECK_H_

#include <cstddef>
#include <optional>
#include <string_view>

namespace calibrant::server {

// The offset of the first damaged record, or nothing if `log` is whole or was only cut short.
std::optional<size_t> FindLogDamage(std::string_view log);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_LOG_CHECK_H_
