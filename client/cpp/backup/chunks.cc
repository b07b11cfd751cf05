#include "client/cpp/backup/chunks.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <random>

namespace calibrant::client::backup {
namespace {

constexpr size_t kSmallestChunk = size_t{8} << 10;
constexpr int kCutBits = 14;

// The standard fixes this generator's numbers, so every release cuts at the same places.
std::array<uint64_t, 256> Gears() {
  std::array<uint64_t, 256> gears = {};
  std::ranges::generate(gears, std::mt19937_64());
  return gears;
}

}  // namespace

// The gear hash of Xia and others, whose high bits depend on the last 64 bytes.
size_t FirstChunkSize(std::string_view bytes) {
  static const std::array<uint64_t, 256> gears = Gears();
  const size_t end = std::min(bytes.size(), kLargestChunk);
  uint64_t hash = 0;
  for (size_t at = kSmallestChunk - 64; at < end; ++at) {
    hash = (hash << 1) + gears[static_cast<uint8_t>(bytes[at])];
    if (hash >> (64 - kCutBits) == 0 && at >= kSmallestChunk) return at + 1;
  }
  return end;
}

}  // namespace calibrant::client::backup
