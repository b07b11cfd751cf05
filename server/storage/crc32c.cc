#include "server/storage/crc32c.h"

#include <array>
#include <cstddef>
#include <cstring>

#ifdef __x86_64__
#include <nmmintrin.h>
#endif

namespace calibrant::server {
namespace {

// Table k gives the effect of a byte that k more follow.
constexpr auto kCrcTables = [] {
  std::array<std::array<uint32_t, 256>, 4> tables{};
  for (uint32_t byte = 0; byte < 256; ++byte) {
    uint32_t state = byte;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit) state = (state >> 1) ^ (state & 1 ? 0x82F63B78 : 0);
      table[byte] = state;
    }
  }
  return tables;
}();

#ifdef __x86_64__
[[gnu::target("sse4.2")]] uint32_t ExtendByInstruction(uint32_t crc, std::string_view more) {
  uint64_t state = ~crc;
  for (uint64_t word = 0; more.size() >= sizeof word; more.remove_prefix(sizeof word)) {
    std::memcpy(&word, more.data(), sizeof word);
    state = _mm_crc32_u64(state, word);
  }
  for (const char byte : more) state = _mm_crc32_u8(state, byte);
  return ~static_cast<uint32_t>(state);
}
#endif

}  // namespace

uint32_t ExtendCrc32cByTables(uint32_t crc, std::string_view more) {
  uint32_t state = ~crc;
  for (; more.size() >= 4; more.remove_prefix(4)) {
    const auto effect = [&](size_t place) {
      return kCrcTables[3 - place][((state >> 8 * place) ^ more[place]) & 0xFF];
    };
    state = effect(0) ^ effect(1) ^ effect(2) ^ effect(3);
  }
  for (const char byte : more) state = kCrcTables[0][(state ^ byte) & 0xFF] ^ (state >> 8);
  return ~state;
}

uint32_t ExtendCrc32c(uint32_t crc, std::string_view more) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("sse4.2")) return ExtendByInstruction(crc, more);
#endif
  return ExtendCrc32cByTables(crc, more);
}

}  // namespace calibrant::server
