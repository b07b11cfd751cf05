// Tells what a crash leaves from damage in RocksDB's log format, which its manifest shares.
//
// RocksDB cannot. Even in its strict modes it takes some damage for the end of the log, and
// silently drops what follows, while it refuses a log whose last pages never reached the disk. It
// also finds out only after it has begun to change the directory.

#ifndef CALIBRANT_SERVER_STORAGE_LOG_CHECK_H_
#define CALIBRANT_SERVER_STORAGE_LOG_CHECK_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace calibrant::server {

// What the first bad record looks like, from the most harmless on. After power loss a file can have
// its new size without its new bytes, which then read as zeros.
enum class LogFlaw : uint8_t {
  kNone,
  kCutShort,    // The file ends in it, or has only zeros from its start on.
  kZeroedTail,  // The file has only zeros from somewhere in it.
  kHole,        // A sector of it is zeros, and a later one reached the disk.
  kDamage,      // No crash does this.
};

struct LogCheck {
  LogFlaw flaw = LogFlaw::kNone;
  size_t sound_bytes = 0;  // Where that record begins, or else the size of the log.
};

LogCheck CheckLog(std::string_view log);

// Follows a log as it is written, in pieces that may end anywhere.
class LogProgress {
 public:
  void Add(std::string_view bytes);

  // Where the last record that is all there ends.
  uint64_t whole_bytes() const { return whole_bytes_; }

 private:
  uint64_t bytes_ = 0;
  uint64_t whole_bytes_ = 0;
  std::array<char, 2> length_{};  // From the header of the next record.
};

// What was written to a log at once, or a stretch of it that cannot be read.
struct LogPiece {
  std::string bytes;
  bool lost = false;
  // Of a lost piece: it is one write, and its bytes are there, though some are wrong.
  bool legible = false;
};

// All the pieces, also those after damage.
std::vector<LogPiece> SplitLog(std::string_view log);

// A sound log of those that are not lost.
std::string JoinLog(const std::vector<LogPiece>& pieces);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_LOG_CHECK_H_
