#include "server/storage/log_check.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <utility>

#include "server/storage/crc32c.h"

namespace calibrant::server {
namespace {

// A log is a series of blocks, and no record crosses the end of one. A record is a checksum (4
// bytes), the length of its payload (2), a type (1) and the payload. The checksum covers the last
// two.
constexpr size_t kLogBlockSize = 32'768;
constexpr size_t kLengthOffset = 4;
constexpr size_t kTypeOffset = 6;
constexpr size_t kLogHeaderSize = 7;

// A write that does not fit in its block is cut into several records.
enum RecordType : char { kWholeWrite = 1, kFirstPart, kMiddlePart, kLastPart };

// The least that a disk writes at once.
constexpr size_t kSectorSize = 512;

uint32_t LittleEndian(std::string_view bytes) {
  uint32_t value = 0;
  for (size_t i = 0; i < bytes.size(); ++i)
    value |= uint32_t{static_cast<uint8_t>(bytes[i])} << (8 * i);
  return value;
}

// CRC-32C as the log stores it.
class LogChecksum {
 public:
  void Add(std::string_view bytes) { crc_ = ExtendCrc32c(crc_, bytes); }
  uint32_t stored() const { return std::rotr(crc_, 15) + 0xA282EAD8; }

 private:
  uint32_t crc_ = 0;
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

size_t RoomInBlock(size_t offset) { return kLogBlockSize - offset % kLogBlockSize; }

// Passes over the padding at the end of a block.
size_t RecordStart(size_t offset) {
  return RoomInBlock(offset) < kLogHeaderSize ? offset + RoomInBlock(offset) : offset;
}

// The record that should begin at `offset`.
struct LogRecordAt {
  LogRecordAt(std::string_view log, size_t offset) : end(offset + kLogHeaderSize) {
    if (end > log.size()) return;
    const std::string_view rest = log.substr(offset);
    const size_t size = kLogHeaderSize + LittleEndian(rest.substr(kLengthOffset, 2));
    type = rest[kTypeOffset];
    framed = type >= kWholeWrite && type <= kLastPart && size <= RoomInBlock(offset);
    if (!framed) return;
    end = offset + size;
    stored = LittleEndian(rest.substr(0, kLengthOffset));
    covered = rest.substr(kTypeOffset, size - kTypeOffset);
    LogChecksum checksum;
    checksum.Add(covered);
    sound = end <= log.size() && checksum.stored() == stored;
  }

  size_t end;
  char type = 0;
  bool framed = false;  // Its header makes sense.
  bool sound = false;
  uint32_t stored = 0;
  std::string_view covered;
};

// Whether zeros that reach into the bytes from `first` and before `end` look like a lost sector.
// One that was written while it was partly full keeps the records that it had then.
bool HasLostSector(std::string_view log, size_t first, size_t end) {
  for (size_t zeros = log.find('\0', first); zeros < end;) {
    const size_t after = std::min(log.find_first_not_of('\0', zeros), log.size());
    if (after - zeros >= kSectorSize ||
        (zeros == first && after / kSectorSize > first / kSectorSize)) {
      return true;
    }
    zeros = log.find('\0', after);
  }
  return false;
}

LogFlaw FlawOf(std::string_view log, size_t offset, const LogRecordAt& record) {
  const size_t zeros_from = log.find_last_not_of('\0') + 1;
  if (zeros_from <= offset || offset + kLogHeaderSize > log.size()) return LogFlaw::kCutShort;
  if (SomePrefixMatches(record.covered, record.stored)) return LogFlaw::kDamage;
  if (record.end > log.size()) return LogFlaw::kCutShort;
  if (zeros_from < record.end) return LogFlaw::kZeroedTail;
  return HasLostSector(log, offset, record.end) ? LogFlaw::kHole : LogFlaw::kDamage;
}

void AppendLittleEndian(uint32_t value, size_t bytes, std::string& out) {
  for (size_t i = 0; i < bytes; ++i) out.push_back(static_cast<char>(value >> (8 * i)));
}

// The stretch from `first` up to the next sound record that begins a write.
LogPiece SkipDamage(std::string_view log, size_t first, size_t* offset) {
  size_t bad_records = 0;
  bool framed = true;
  size_t at = first;
  while ((at = RecordStart(at)) < log.size()) {
    const LogRecordAt record(log, at);
    if (record.sound && record.type <= kFirstPart && at > first) break;
    if (record.sound) {
      at = record.end;
      continue;
    }
    ++bad_records;
    framed = framed && record.framed && !HasLostSector(log, at, record.end);
    do {
      at = RecordStart(at + 1);
    } while (at < log.size() && !LogRecordAt(log, at).sound);
    framed = framed && (at == RecordStart(record.end) || record.end == log.size());
  }
  *offset = at;
  return {std::string(log.substr(first, at - first)), true, framed && bad_records == 1};
}

}  // namespace

LogCheck CheckLog(std::string_view log) {
  for (size_t offset = 0; (offset = RecordStart(offset)) < log.size();) {
    const LogRecordAt record(log, offset);
    if (!record.sound) return {FlawOf(log, offset, record), offset};
    offset = record.end;
  }
  return {LogFlaw::kNone, log.size()};
}

void LogProgress::Add(std::string_view bytes) {
  const uint64_t first = std::exchange(bytes_, bytes_ + bytes.size());
  while (true) {
    const uint64_t start = RecordStart(whole_bytes_);
    for (size_t i = 0; i < length_.size(); ++i) {
      const uint64_t at = start + kLengthOffset + i;
      if (at >= first && at < bytes_) length_[i] = bytes[at - first];
    }
    const uint64_t end = start + kLogHeaderSize + LittleEndian({length_.data(), length_.size()});
    if (end > bytes_) return;
    whole_bytes_ = end;
  }
}

std::vector<LogPiece> SplitLog(std::string_view log) {
  std::vector<LogPiece> pieces;
  std::string write;
  size_t first = 0;
  for (size_t offset = 0; (offset = RecordStart(offset)) < log.size();) {
    const LogRecordAt record(log, offset);
    if (record.sound && (record.type <= kFirstPart) == (offset == first)) {
      write.append(record.covered.substr(1));
      offset = record.end;
      if (record.type != kWholeWrite && record.type != kLastPart) continue;
      pieces.push_back({std::move(write)});
    } else {
      pieces.push_back(SkipDamage(log, first, &offset));
    }
    write.clear();
    first = RecordStart(offset);
  }
  return pieces;
}

std::string JoinLog(const std::vector<LogPiece>& pieces) {
  std::string log;
  for (const LogPiece& piece : pieces) {
    if (piece.lost) continue;
    std::string_view rest = piece.bytes;
    for (bool first = true; first || !rest.empty(); first = false) {
      log.resize(RecordStart(log.size()));
      const std::string_view part = rest.substr(0, RoomInBlock(log.size()) - kLogHeaderSize);
      rest.remove_prefix(part.size());
      const char type = first ? (rest.empty() ? kWholeWrite : kFirstPart)
                              : (rest.empty() ? kLastPart : kMiddlePart);
      LogChecksum checksum;
      checksum.Add({&type, 1});
      checksum.Add(part);
      AppendLittleEndian(checksum.stored(), kLengthOffset, log);
      AppendLittleEndian(part.size(), kTypeOffset - kLengthOffset, log);
      log.append(1, type).append(part);
    }
  }
  return log;
}

}  // namespace calibrant::server
