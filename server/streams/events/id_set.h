// The numbers of some events that are in memory, by the hashes of their ids.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_ID_SET_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_ID_SET_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "server/streams/events/index_run.h"

namespace calibrant::server {

class IdSet {
 public:
  void Add(const IndexEntry& entry) { entries_.insert(entry); }
  void Erase(const IndexEntry& entry) { entries_.erase(entry); }
  void Prefetch(uint64_t hash) const { entries_.prefetch(IndexEntry{.hash = hash}); }

  // An event with this hash whose number `matches`.
  template <typename Matches>
  std::optional<uint64_t> Find(uint64_t hash, const Matches& matches) const {
    const auto found = entries_.find(Query<Matches>{hash, matches});
    return found == entries_.end() ? std::nullopt : std::optional(found->number);
  }

  std::vector<IndexEntry> Entries() const { return {entries_.begin(), entries_.end()}; }
  size_t MemoryBytes() const { return entries_.capacity() * (sizeof(IndexEntry) + 1); }

 private:
  template <typename Matches>
  struct Query {
    uint64_t hash;
    const Matches& matches;
  };

  struct Hash {
    using is_transparent = void;
    size_t operator()(const auto& entry_or_query) const { return entry_or_query.hash; }
  };

  // Two ids may have one hash, and an id that is used again has two numbers.
  struct Same {
    using is_transparent = void;
    bool operator()(const IndexEntry& a, const IndexEntry& b) const { return a.number == b.number; }
    template <typename Matches>
    bool operator()(const IndexEntry& entry, const Query<Matches>& query) const {
      return entry.hash == query.hash && query.matches(entry.number);
    }
  };

  absl::flat_hash_set<IndexEntry, Hash, Same> entries_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_ID_SET_H_
