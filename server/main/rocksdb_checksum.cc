// Debian builds RocksDB for the oldest processors, so it checksums its log by tables, which takes a
// twentieth of a busy server's time. The dynamic linker prefers this definition to the library's.
// The results are equal, and a RocksDB that does not call it is only slower.

#include <cstddef>
#include <cstdint>

#include "server/storage/crc32c.h"

#ifdef __x86_64__
namespace rocksdb::crc32c {

// NOLINTNEXTLINE(misc-use-internal-linkage): RocksDB calls it.
uint32_t Extend(uint32_t crc, const char* data, size_t size) {
  return calibrant::server::ExtendCrc32c(crc, {data, size});
}

}  // namespace rocksdb::crc32c
#endif
