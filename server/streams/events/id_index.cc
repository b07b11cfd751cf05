#include "server/streams/events/id_index.h"

#include <algorithm>
#include <utility>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr uint64_t kSliceBuckets = 64;

// The buckets that one merge may read and write at a checkpoint: a few milliseconds' worth, or more
// in proportion to those that the checkpoint adds.
constexpr uint64_t kLeastMergeWork = 1'024;
constexpr uint64_t kMergeWorkPerAddedBucket = 16;

// However few events are left in a run, a slice of its merge reads a bounded part of it.
constexpr uint64_t kMostShrinkage = 64;

// Every lookup asks each run. Merging keeps them to a few hundred at the most events that a stream
// may have, so only a forged import has more.
constexpr int kMostRuns = 1'024;

bool Covers(const IndexRun& outer, const IndexRun& inner) {
  return outer.first() <= inner.first() && inner.end() <= outer.end();
}

void MoveRunsIf(IndexRuns& from, IndexRuns& to, absl::FunctionRef<bool(const IndexRun&)> moves) {
  std::erase_if(from, [&](const std::shared_ptr<IndexRun>& run) {
    if (!moves(*run)) return false;
    to.push_back(run);
    return true;
  });
}

}  // namespace

bool IdIndex::Restore(const storage::v1::EventSnapshot& saved, uint64_t end) {
  if (saved.runs_size() > kMostRuns) return false;
  for (const storage::v1::Run& shape : saved.runs()) {
    IndexRuns& list = shape.built() == shape.buckets() ? runs_ : merges_;
    if (!IndexRun::IsValid(shape) || shape.end() > end ||
        (!list.empty() && shape.first() < list.back()->end())) {
      return false;
    }
    list.push_back(std::make_shared<IndexRun>(*env_, owner_, shape));
  }
  return true;
}

void IdIndex::Save(storage::v1::EventSnapshot* saved) const {
  for (const auto& run : runs_) *saved->add_runs() = run->shape();
  for (const auto& merge : merges_) *saved->add_runs() = merge->shape();
}

absl::StatusOr<std::vector<Candidate>> IdIndex::Find(std::span<const uint64_t> hashes) const {
  std::vector<Candidate> found;
  for (const auto& run : runs_) CALIBRANT_RETURN_IF_ERROR(run->Find(hashes, &found));
  return found;
}

std::shared_ptr<IndexRun> IdIndex::NewRun(uint64_t first, uint64_t end, uint64_t buckets) const {
  storage::v1::Run shape;
  shape.set_first(first);
  shape.set_end(end);
  shape.set_buckets(buckets);
  return std::make_shared<IndexRun>(*env_, owner_, shape);
}

void IdIndex::PlanMerge(const ExpiryQueues& queues) {
  const uint64_t free_from = merges_.empty() ? 0 : merges_.back()->end();
  uint64_t events = 0;
  uint64_t buckets = 0;
  size_t first = runs_.size();
  for (; first > 0; --first) {
    const IndexRun& run = *runs_[first - 1];
    const uint64_t more = queues.Count(run.first(), run.end());
    if (run.first() < free_from || (events > 0 && more > 2 * events) ||
        runs_.back()->end() - run.first() > IndexRun::kMostEvents) {
      break;
    }
    events += more;
    buckets += run.buckets() - 1;
  }
  if (runs_.size() - first < 2) return;
  merges_.push_back(NewRun(runs_[first]->first(), runs_.back()->end(),
                           std::max(IndexRun::BucketsFor(events), buckets / kMostShrinkage)));
}

absl::StatusOr<uint64_t> IdIndex::MergeSlice(const ExpiryQueues& queues, IndexRun& merged,
                                             BulkWriter& writer) const {
  const uint64_t first = merged.built();
  const uint64_t end = std::min(first + kSliceBuckets, merged.buckets());
  uint64_t work = end - first;
  std::vector<IndexEntry> entries;
  for (const auto& run : runs_) {
    if (!Covers(merged, *run)) continue;
    const uint64_t from = first * run->buckets() / merged.buckets();
    const uint64_t to = (end * run->buckets() - 1) / merged.buckets() + 1;
    work += to - from;
    const auto earlier = std::ssize(entries);
    CALIBRANT_RETURN_IF_ERROR(run->ReadEntries(from, to, [&](const IndexEntry& entry) {
      const uint64_t bucket = merged.BucketOf(entry.hash);
      if (bucket >= first && bucket < end && queues.Holds(entry.number)) entries.push_back(entry);
    }));
    std::ranges::inplace_merge(entries, entries.begin() + earlier, {}, &IndexEntry::hash);
  }
  merged.Build(end, entries, writer);
  return work;
}

absl::StatusOr<IndexRuns> IdIndex::Advance(std::vector<IndexEntry> added,
                                           const ExpiryQueues& queues, BulkWriter& writer) {
  IndexRuns unused;
  const auto forgotten = [&](const IndexRun& run) {
    return queues.Count(run.first(), run.end()) == 0;
  };
  MoveRunsIf(runs_, unused, forgotten);
  MoveRunsIf(merges_, unused, forgotten);
  std::erase_if(added, [&](const IndexEntry& entry) { return !queues.Holds(entry.number); });
  const uint64_t added_buckets = IndexRun::BucketsFor(added.size());

  // Before the new run is added, since a store need not show at once what is written to it.
  PlanMerge(queues);
  const uint64_t most_work = std::max(kLeastMergeWork, kMergeWorkPerAddedBucket * added_buckets);
  for (const auto& merge : merges_) {
    for (uint64_t work = 0; work < most_work && !merge->complete() && writer.ok();) {
      const absl::StatusOr<uint64_t> done = MergeSlice(queues, *merge, writer);
      CALIBRANT_RETURN_IF_ERROR(done.status());
      work += *done;
    }
    if (!merge->complete()) continue;
    MoveRunsIf(runs_, unused, [&](const IndexRun& run) { return Covers(*merge, run); });
  }
  MoveRunsIf(merges_, runs_, [](const IndexRun& merge) { return merge.complete(); });
  std::ranges::sort(runs_, {}, [](const auto& run) { return run->first(); });

  if (added.empty()) return unused;
  const auto [least, most] = std::ranges::minmax(added, {}, &IndexEntry::number);
  std::ranges::sort(added, {}, &IndexEntry::hash);
  runs_.push_back(NewRun(least.number, most.number + 1, added_buckets));
  runs_.back()->Build(added_buckets, added, writer);
  return unused;
}

absl::Status IdIndex::ForEach(absl::FunctionRef<void(const IndexEntry&)> visit) const {
  for (const auto& run : runs_) {
    for (uint64_t first = 0; first < run->buckets(); first += kSliceBuckets) {
      if (env_->stopping) return Stopping();
      CALIBRANT_RETURN_IF_ERROR(
          run->ReadEntries(first, std::min(first + kSliceBuckets, run->buckets()), visit));
    }
  }
  return absl::OkStatus();
}

std::vector<KeyRange> IdIndex::Keys() const {
  std::vector<KeyRange> keys;
  keys.reserve(runs_.size() + merges_.size());
  for (const auto& run : runs_) keys.push_back(run->keys());
  for (const auto& merge : merges_) keys.push_back(merge->keys());
  std::ranges::sort(keys, {}, &KeyRange::first);
  return keys;
}

size_t IdIndex::MemoryBytes() const {
  size_t bytes = 0;
  for (const auto& run : runs_) bytes += run->MemoryBytes();
  for (const auto& merge : merges_) bytes += merge->MemoryBytes();
  return bytes;
}

}  // namespace calibrant::server
