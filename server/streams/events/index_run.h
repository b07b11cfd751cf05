// One run of a stream's index: for a range of its events, each one's number by the hash of its id.
//
// The entries are sorted by hash and cut into buckets at even steps of the hash, so one read of the
// store finds any. Nearly every Predict looks for an id that is new, which a Bloom filter in memory
// answers without that read. The filter is not stored: it learns a bucket when that is written or
// first read. Short runs, which hold the latest events, also keep their buckets in memory. Both are
// within allowances for the whole server, so memory does not grow with the events. Not thread-safe,
// but for ReadEntries.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_INDEX_RUN_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_INDEX_RUN_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "calibrant/storage/v1/records.pb.h"
#include "server/streams/base/bulk_writer.h"
#include "server/streams/base/environment.h"

namespace calibrant::server {

struct IndexEntry {
  uint64_t hash = 0;
  uint64_t number = 0;
};

// An event whose id has the hash in this place of those that were sought.
struct Candidate {
  size_t place = 0;
  uint64_t number = 0;
};

class IndexRun {
 public:
  // An entry holds its number as 32 bits, counted from the run's first.
  static constexpr uint64_t kMostEvents = uint64_t{1} << 32;

  static uint64_t BucketsFor(uint64_t entries) { return entries / kBucketEntries + 1; }
  static bool IsValid(const storage::v1::Run& shape);

  IndexRun(Environment& env, uint64_t owner, const storage::v1::Run& shape);

  // Adds the events that have any of the `hashes`.
  absl::Status Find(std::span<const uint64_t> hashes, std::vector<Candidate>* found);

  // Writes the buckets from built() and before `end`. `entries` are theirs, sorted by hash.
  void Build(uint64_t end, std::span<const IndexEntry> entries, BulkWriter& writer);

  // Visits the entries of the stored buckets from `first` and before `end`, in order.
  absl::Status ReadEntries(uint64_t first, uint64_t end,
                           absl::FunctionRef<void(const IndexEntry&)> visit) const;

  void Delete(BulkWriter& writer) const;
  KeyRange keys() const { return {Key(0), Key(built())}; }

  uint64_t BucketOf(uint64_t hash) const { return Scale(hash, buckets()); }
  const storage::v1::Run& shape() const { return shape_; }
  uint64_t first() const { return shape_.first(); }
  uint64_t end() const { return shape_.end(); }
  uint64_t buckets() const { return shape_.buckets(); }
  uint64_t built() const { return shape_.built(); }
  bool complete() const { return built() == buckets(); }
  size_t MemoryBytes() const { return sizeof *this + filter_room_.part() + bucket_room_.part(); }

 private:
  static constexpr uint64_t kBucketEntries = 256;  // On average, at most.
  static constexpr uint64_t kBucketWords = 64;     // Of the filter: 16 bits for an entry.

  // Maps hashes evenly and in order to the numbers below `count`.
  static uint64_t Scale(uint64_t hash, uint64_t count) {
    return static_cast<uint64_t>(static_cast<__uint128_t>(hash) * count >> 64);
  }

  void SeekRoomForFilter();
  std::string Key(uint64_t bucket) const;
  absl::StatusOr<std::vector<std::string>> ReadBuckets(std::span<const uint64_t> buckets) const;
  bool IsSound(uint64_t bucket, const std::string& bytes) const;
  // The places of the hashes that the filter cannot rule out.
  std::vector<size_t> Sift(std::span<const uint64_t> hashes) const;
  size_t Guess(const std::string& bytes, uint64_t hash) const;
  void Search(const std::string& bytes, uint64_t hash, size_t place,
              std::vector<Candidate>* found) const;
  void Learn(uint64_t bucket, std::string bytes);

  Store& store_;
  const Table table_;
  const uint64_t memory_budget_;
  storage::v1::Run shape_;

  Share filter_room_;
  Share bucket_room_;
  std::vector<uint64_t> filter_;   // Empty without room. All ones for a bucket not yet seen.
  std::vector<std::string> kept_;  // Empty without room, or for a bucket not yet seen.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_INDEX_RUN_H_
