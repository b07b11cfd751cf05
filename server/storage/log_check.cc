#include "server/storage/log_check.h"

#include <array>
#include <bit>
#include <cstdint>

namespace calibrant::server {
namespace {

// A log is a series of blocks, and no record crosses the end of one. A record is a checksum (4
// bytes), the length of its payload (2), a type (1) and the payload. The checksum covers the last
// two.
constexpr size_t kLogBlockSize = 32'768;
constexpr size_t kLengthOffset = 4;
constexpr size_t kTypeOffset = 6;
constexpr size_t kLogHeaderSize = 7;
constexpr char kFirstRecordType = 1;
constexpr char kLastRecordType = 4;

uint32_t LittleEndian(std::string_view bytes) {
  uint32_t value = 0;
  for (size_t i = 0; i < bytes.size(); ++i)
    value |= uint32_t{static_cast<uint8_t>(bytes[i])} << (8 * i);
  return value;
}

// CRC-32C as the log stores it. RocksDB does not export its own.
class LogChecksum {
 public:
  void Add(std::string_view bytes) {
    for (; bytes.size() >= 4; bytes.remove_prefix(4)) {
      const uint32_t word = state_ ^ LittleEndian(bytes.substr(0, 4));
      state_ = kTables[3][word & 0xFF] ^ kTables[2][(word >> 8) & 0xFF] ^
               kTables[1][(word >> 16) & 0xFF] ^ kTables[0][word >> 24];
    }
    for (const char byte : bytes) state_ = kTables[0][(state_ ^ byte) & 0xFF] ^ (state_ >> 8);
  }

  uint32_t stored() const { return std::rotr(~state_, 15) + 0xA282EAD8; }

 private:
  // Table k gives the effect of a byte that k more follow.
  static constexpr auto kTables = [] {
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

  uint32_t state_ = ~uint32_t{0};
};

// Whether a record that seems to be cut short is all there, under a damaged length.
bool SomePrefixMatches(std::string_view covered, uint32_t stored) {
  LogChecksum checksum;
  for (const char& byte : covered) {
    checksum.Add({&byte, 1});
    if (checksum.stored() == stored) return true;
  }
  return false;
}

}  // namespace

std::optional<size_t> FindLogDamage(std::string_view log) {
  size_t offset = 0;
  while (offset + kLogHeaderSize <= log.size()) {
    const size_t room = kLogBlockSize - offset % kLogBlockSize;
    if (room < kLogHeaderSize) {
      offset += room;
      continue;
    }
    const std::string_view rest = log.substr(offset);
    // After power loss, a file can have its new size without its new bytes.
    if (rest.find_first_not_of('\0') == std::string_view::npos) break;

    const uint32_t stored = LittleEndian(rest.substr(0, kLengthOffset));
    const size_t size = kLogHeaderSize + LittleEndian(rest.substr(kLengthOffset, 2));
    const char type = rest[kTypeOffset];
    if (type < kFirstRecordType || type > kLastRecordType || size > room) return offset;

    const std::string_view covered = rest.substr(kTypeOffset, size - kTypeOffset);
    if (size > rest.size()) {
      if (SomePrefixMatches(covered, stored)) return offset;
      break;
    }
    LogChecksum checksum;
    checksum.Add(covered);
    if (checksum.stored() != stored) return offset;
    offset += size;
  }
  return std::nullopt;
}

}  // namespace calibrant::server
