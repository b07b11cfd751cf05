// The keys of the store, and a set of changes to apply at once.

#ifndef CALIBRANT_SERVER_STORAGE_BATCH_H_
#define CALIBRANT_SERVER_STORAGE_BATCH_H_

#include <compare>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace calibrant::server {

// What a table holds. The values are part of the stored format.
enum class TableKind : char {
  kCatalog = 'C',     // Of the server: one record for each stream.
  kTrash = 'T',       // Of the server: owners whose records belong to no stream.
  kUptime = 'U',      // Of the server: when it has served.
  kOwner = 'O',       // Of a partition of a cluster: the node that last took it over.
  kPosition = 'P',    // Of a partition's cache: how far it has got.
  kGraves = 'G',      // Of a partition of a cluster: the owners of its deleted streams.
  kCheckpoint = 'K',  // Of a stream: its one checkpoint record.
  kSnapshot = 'S',    // Of a stream: the pieces of its saved forecaster.
  kJournal = 'J',     // Of a stream: what happened since the checkpoint.
  kEvents = 'E',      // Of a stream: its remembered events, by the block.
  kFates = 'F',       // Of a stream: what has become of the events of each block.
  kIndex = 'I',       // Of a stream: where the event with each id is.
};

// A set of records with keys of their own.
struct Table {
  uint64_t owner = 0;  // A stream's number, or kServerOwner.
  TableKind kind = TableKind::kCatalog;

  friend auto operator<=>(const Table&, const Table&) = default;
};

inline constexpr uint64_t kServerOwner = 0;

// A batch refers to its keys and values and does not copy them.
class Batch {
 public:
  struct Change {
    Table table;
    std::string_view key;
    std::optional<std::string_view> value;  // Nothing for a deletion.
  };

  void Put(Table table, std::string_view key, std::string_view value) {
    changes_.push_back({table, key, value});
  }
  void Delete(Table table, std::string_view key) { changes_.push_back({table, key, {}}); }

  // Keeps `bytes` alive for as long as the batch.
  std::string_view Keep(std::string bytes) { return kept_.emplace_back(std::move(bytes)); }

  void Clear() {
    changes_.clear();
    kept_.clear();
  }

  const std::vector<Change>& changes() const { return changes_; }

 private:
  std::vector<Change> changes_;
  std::deque<std::string> kept_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_BATCH_H_
