// CRC-32C, the checksum of RocksDB's log.

#ifndef CALIBRANT_SERVER_STORAGE_CRC32C_H_
#define CALIBRANT_SERVER_STORAGE_CRC32C_H_

#include <cstdint>
#include <string_view>

namespace calibrant::server {

// The checksum of some bytes whose own is `crc`, and then of `more`. That of no bytes is 0.
uint32_t ExtendCrc32c(uint32_t crc, std::string_view more);

// The same, without the processor's instruction for it.
uint32_t ExtendCrc32cByTables(uint32_t crc, std::string_view more);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_CRC32C_H_
