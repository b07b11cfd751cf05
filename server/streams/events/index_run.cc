#include "server/streams/events/index_run.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "core/base/bytes.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// An entry is its hash, then its number less the run's first.
constexpr size_t kIndexEntryBytes = sizeof(uint64_t) + sizeof(uint32_t);

// Eight times the average, which chance never reaches.
constexpr size_t kMostBucketEntries = 2'048;

constexpr uint64_t kShortRunBuckets = 2'048;
constexpr size_t kBucketsInOneRead = 64;

size_t EntryCount(const std::string& bucket) { return bucket.size() / kIndexEntryBytes; }

// With the number as it is stored.
IndexEntry EntryAt(const std::string& bucket, size_t index) {
  IndexEntry entry;
  const char* bytes = bucket.data() + index * kIndexEntryBytes;
  std::memcpy(&entry.hash, bytes, sizeof(uint64_t));
  std::memcpy(&entry.number, bytes + sizeof(uint64_t), sizeof(uint32_t));
  return entry;
}

// From the low end of the hash, since the high end chooses the word.
uint64_t FilterBits(uint64_t hash) {
  const auto bit = [hash](int field) { return uint64_t{1} << (hash >> 6 * field & 63); };
  return bit(0) | bit(1) | bit(2) | bit(3) | bit(4);
}

}  // namespace

bool IndexRun::IsValid(const storage::v1::Run& shape) {
  const uint64_t events = shape.end() - shape.first();
  return shape.first() < shape.end() && events <= kMostEvents && shape.buckets() > 0 &&
         shape.buckets() <= BucketsFor(events) && shape.built() <= shape.buckets();
}

IndexRun::IndexRun(Environment& env, uint64_t owner, const storage::v1::Run& shape)
    : store_(env.store),
      table_{owner, TableKind::kIndex},
      memory_budget_(env.options.limits.memory_budget),
      shape_(shape),
      filter_room_(env.usage->index_filter_bytes),
      bucket_room_(env.usage->index_bucket_bytes) {
  SeekRoomForFilter();
  const uint64_t entries = std::min(end() - first(), buckets() * kBucketEntries);
  if (buckets() <= kShortRunBuckets &&
      bucket_room_.SetWithin(entries * kIndexEntryBytes + 2 * buckets() * sizeof(std::string),
                             memory_budget_ / 64)) {
    kept_.resize(buckets());
  }
}

// Filters take 2 bytes for each event, and in all at most an eighth of the memory budget.
void IndexRun::SeekRoomForFilter() {
  // Long runs leave room for the filters of short ones, which save as many reads for far less.
  const uint64_t limit = memory_budget_ / 64 * (buckets() <= kShortRunBuckets ? 8 : 7);
  if (filter_room_.SetWithin(buckets() * kBucketWords * sizeof(uint64_t), limit)) {
    filter_.assign(buckets() * kBucketWords, ~uint64_t{0});
  }
}

std::string IndexRun::Key(uint64_t bucket) const {
  return NumberKey(first(), end()) + NumberKey(bucket);
}

bool IndexRun::IsSound(uint64_t bucket, const std::string& bytes) const {
  if (bytes.size() % kIndexEntryBytes != 0 || EntryCount(bytes) > kMostBucketEntries) return false;
  IndexEntry previous;
  for (size_t i = 0; i < EntryCount(bytes); ++i) {
    const IndexEntry entry = EntryAt(bytes, i);
    if (entry.hash < previous.hash || entry.number >= end() - first()) return false;
    previous = entry;
  }
  return bytes.empty() ||
         (BucketOf(EntryAt(bytes, 0).hash) == bucket && BucketOf(previous.hash) == bucket);
}

absl::StatusOr<std::vector<std::string>> IndexRun::ReadBuckets(
    std::span<const uint64_t> buckets) const {
  std::vector<std::string> records;
  records.reserve(buckets.size());
  for (const uint64_t bucket : buckets) records.push_back(Key(bucket));
  auto values = store_.Read(table_, std::vector<std::string_view>(records.begin(), records.end()));
  if (!values.ok()) return values.status();
  for (size_t i = 0; i < buckets.size(); ++i) {
    std::optional<std::string>& value = (*values)[i];
    if (!value || !IsSound(buckets[i], *value)) return Damaged("the index of event ids");
    records[i] = *std::move(value);
  }
  return records;
}

void IndexRun::Learn(uint64_t bucket, std::string bytes) {
  if (!filter_.empty() && filter_[bucket * kBucketWords] == ~uint64_t{0}) {
    std::fill_n(&filter_[bucket * kBucketWords], kBucketWords, 0);
    for (size_t i = 0; i < EntryCount(bytes); ++i) {
      const uint64_t hash = EntryAt(bytes, i).hash;
      filter_[Scale(hash, filter_.size())] |= FilterBits(hash);
    }
  }
  if (!kept_.empty()) kept_[bucket] = std::move(bytes);
}

std::vector<size_t> IndexRun::Sift(std::span<const uint64_t> hashes) const {
  std::vector<size_t> places;
  if (filter_.empty()) {
    places.resize(hashes.size());
    std::iota(places.begin(), places.end(), 0);
    return places;
  }
  for (const uint64_t hash : hashes) __builtin_prefetch(&filter_[Scale(hash, filter_.size())]);
  for (size_t place = 0; place < hashes.size(); ++place) {
    const uint64_t hash = hashes[place];
    if ((FilterBits(hash) & ~filter_[Scale(hash, filter_.size())]) == 0) places.push_back(place);
  }
  return places;
}

// Hashes are spread evenly, so an entry is within a few places of this.
size_t IndexRun::Guess(const std::string& bytes, uint64_t hash) const {
  return Scale(hash * buckets(), EntryCount(bytes));
}

void IndexRun::Search(const std::string& bytes, uint64_t hash, size_t place,
                      std::vector<Candidate>* found) const {
  size_t index = Guess(bytes, hash);
  while (index > 0 && EntryAt(bytes, index - 1).hash >= hash) --index;
  for (; index < EntryCount(bytes); ++index) {
    const IndexEntry entry = EntryAt(bytes, index);
    if (entry.hash > hash) return;
    if (entry.hash == hash) found->push_back({place, first() + entry.number});
  }
}

absl::Status IndexRun::Find(std::span<const uint64_t> hashes, std::vector<Candidate>* found) {
  // The runs that it was merged from have given theirs up since.
  if (filter_.empty()) SeekRoomForFilter();
  std::vector<size_t> places = Sift(hashes);
  const auto bucket_at = [&](size_t place) { return BucketOf(hashes[place]); };
  if (!kept_.empty()) {
    for (const size_t place : places) {
      const std::string& bytes = kept_[bucket_at(place)];
      __builtin_prefetch(bytes.data() + Guess(bytes, hashes[place]) * kIndexEntryBytes);
    }
    std::erase_if(places, [&](size_t place) {
      const std::string& bytes = kept_[bucket_at(place)];
      Search(bytes, hashes[place], place, found);
      return !bytes.empty();
    });
  }

  std::ranges::sort(places, {}, bucket_at);
  for (auto next = places.begin(); next != places.end();) {
    std::vector<uint64_t> buckets;
    for (auto at = next; at != places.end() && buckets.size() < kBucketsInOneRead; ++at) {
      if (buckets.empty() || buckets.back() != bucket_at(*at)) buckets.push_back(bucket_at(*at));
    }
    auto records = ReadBuckets(buckets);
    CALIBRANT_RETURN_IF_ERROR(records.status());
    for (size_t i = 0; i < buckets.size(); ++i) {
      for (; next != places.end() && bucket_at(*next) == buckets[i]; ++next) {
        Search((*records)[i], hashes[*next], *next, found);
      }
      Learn(buckets[i], std::move((*records)[i]));
    }
  }
  return absl::OkStatus();
}

void IndexRun::Build(uint64_t end, std::span<const IndexEntry> entries, BulkWriter& writer) {
  for (uint64_t bucket = built(); bucket < end; ++bucket) {
    const auto after = std::ranges::partition_point(
        entries, [&](const IndexEntry& entry) { return BucketOf(entry.hash) <= bucket; });
    std::string bytes((after - entries.begin()) * kIndexEntryBytes, '\0');
    core::ByteCursor cursor(bytes.data());
    for (const IndexEntry& entry : std::span(entries.begin(), after)) {
      cursor.Fixed(entry.hash);
      cursor.Fixed(static_cast<uint32_t>(entry.number - first()));
    }
    entries = {after, entries.end()};
    writer.Put(table_, Key(bucket), bytes);
    Learn(bucket, std::move(bytes));
  }
  shape_.set_built(end);
}

absl::Status IndexRun::ReadEntries(uint64_t first, uint64_t end,
                                   absl::FunctionRef<void(const IndexEntry&)> visit) const {
  for (; first < end; first += kBucketsInOneRead) {
    std::vector<uint64_t> buckets(std::min<uint64_t>(end - first, kBucketsInOneRead));
    std::iota(buckets.begin(), buckets.end(), first);
    const auto records = ReadBuckets(buckets);
    CALIBRANT_RETURN_IF_ERROR(records.status());
    for (const std::string& bytes : *records) {
      for (size_t i = 0; i < EntryCount(bytes); ++i) {
        const IndexEntry entry = EntryAt(bytes, i);
        visit({entry.hash, shape_.first() + entry.number});
      }
    }
  }
  return absl::OkStatus();
}

void IndexRun::Delete(BulkWriter& writer) const {
  for (uint64_t bucket = 0; bucket < built() && writer.ok(); ++bucket) {
    writer.Delete(table_, Key(bucket));
  }
}

}  // namespace calibrant::server
