#include "server/streams/base/format.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <random>

#include "core/base/bytes.h"
#include "server/common/refusal.h"

namespace calibrant::server {

uint64_t StableHash(std::string_view bytes, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

void SetTime(Micros time, google::protobuf::Timestamp* timestamp) {
  timestamp->set_seconds(time / 1'000'000);
  timestamp->set_nanos(static_cast<int32_t>(time % 1'000'000 * 1'000));
}

uint64_t RandomNumber() {
  thread_local std::random_device device;
  return (uint64_t{device()} << 32) | device();
}

std::string NumberKey(uint64_t number) {
  std::string key;
  core::ByteWriter(&key).Fixed(__builtin_bswap64(number));
  return key;
}

std::optional<uint64_t> ParseNumberKey(std::string_view key) {
  core::ByteReader reader(key);
  const uint64_t number = __builtin_bswap64(reader.Fixed<uint64_t>());
  return reader.done() ? std::optional(number) : std::nullopt;
}

absl::Status Damaged(std::string_view what) {
  return Refusal(v1::REASON_DATA_DAMAGED, std::string(what) + " is damaged");
}

}  // namespace calibrant::server
