// Each checksum in an export depends on all that precedes it, so one changed record would change
// every later chunk. A backup therefore stores each checksum XORed with the value that it should
// have, which makes it zero. That can be undone for any bytes at all, and whatever does not look
// like an export's records passes unchanged.

#ifndef CALIBRANT_CLIENT_CPP_BACKUP_CHAIN_H_
#define CALIBRANT_CLIENT_CPP_BACKUP_CHAIN_H_

#include <cstdint>
#include <string>
#include <string_view>

namespace calibrant::client::backup {

// What an export shows of its stream's history. Both outlast an import, and are 0 if unknown.
struct Lineage {
  uint64_t key = 0;       // Drawn when the stream was first created.
  uint64_t position = 0;  // How many journal records it has ever had.
};

class Chain {
 public:
  enum class Direction { kRemove, kRestore };

  explicit Chain(Direction direction) : direction_(direction) {}

  // Both append to `out`. How the input is cut makes no difference to the whole output.
  void Feed(std::string_view bytes, std::string* out);
  void Finish(std::string* out);

  // These two hold after Finish, for kRemove.
  const Lineage& lineage() const { return lineage_; }
  // Whether the export names a format that this release knows, and breaks its rules.
  bool damaged() const;

 private:
  enum class Part { kHeader, kRecords, kUnknown };

  // Each gives how many bytes it took, which is 0 if it needs more.
  size_t TakeHeader(std::string_view in, std::string* out);
  size_t TakeRecord(std::string_view in, std::string* out);
  size_t TakeUnknown(std::string_view in, std::string* out);
  void NoteRecord(char table, std::string_view key, std::string_view value);

  Direction direction_;
  Part part_ = Part::kHeader;
  std::string pending_;
  uint32_t format_ = 0;
  uint64_t previous_ = 0;
  bool sound_ = true;
  bool ended_ = false;
  Lineage lineage_;
};

}  // namespace calibrant::client::backup

#endif  // CALIBRANT_CLIENT_CPP_BACKUP_CHAIN_H_
