// Cuts bytes where their content says, so that an insertion changes only the chunks around it.

#ifndef CALIBRANT_CLIENT_CPP_BACKUP_CHUNKS_H_
#define CALIBRANT_CLIENT_CPP_BACKUP_CHUNKS_H_

#include <cstddef>
#include <string_view>

namespace calibrant::client::backup {

inline constexpr size_t kLargestChunk = size_t{128} << 10;

// The size of the first chunk, about 24 KiB on average. `bytes` must hold kLargestChunk bytes, or
// all that are left.
size_t FirstChunkSize(std::string_view bytes);

}  // namespace calibrant::client::backup

#endif  // CALIBRANT_CLIENT_CPP_BACKUP_CHUNKS_H_
