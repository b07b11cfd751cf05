#include "core/measures/deferred_measures.h"

#include <algorithm>
#include <bit>

namespace calibrant::core {
namespace {

constexpr size_t kListPageBytes = 4'096;
// The list stays well below the size of the tables, which is about so much at first and for each
// group. The last two keep the making of the tables, which one call pays for, to a few
// milliseconds.
constexpr size_t kFirstListBytes = size_t{32} << 10;
constexpr size_t kListBytesPerGroup = 1'024;
constexpr size_t kMostListBytes = size_t{128} << 10;
constexpr uint32_t kMostDeferredGroups = 4'096;

// An outcome is listed as a byte of these; a varint bucket; doubles of the mean, and of the score,
// the outcome and the weight where the byte says; a count of groups, and two bytes for each.
constexpr uint8_t kListedScore = 1;
constexpr uint8_t kListedNumbers = 2;
constexpr uint8_t kListedOne = 4;
constexpr size_t kMostListedBytes = 48;  // Without the groups.

}  // namespace

void DeferredMeasures::AddGroup() {
  if (list_.groups == kMostDeferredGroups) Get();
  ++list_.groups;
  if (tables_) tables_->AddGroup();
}

bool DeferredMeasures::Defer(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
                             std::optional<double> score, double outcome, double weight) {
  const size_t most = kMostListedBytes + groups.size() * sizeof(uint16_t);
  if (most >= kListPageBytes || !std::ranges::all_of(groups, &ActiveGroup::is_plain)) return false;
  std::vector<std::string>& pages = list_.pages;
  if (pages.empty() || pages.back().size() + most >= kListPageBytes) {
    if (MemoryBytes() >=
        std::min(kFirstListBytes + list_.groups * kListBytesPerGroup, kMostListBytes)) {
      return false;
    }
    pages.emplace_back().reserve(kListPageBytes - 1);  // A string takes one byte more.
  }
  const bool usual = weight == 1 && (outcome == 1 || std::bit_cast<uint64_t>(outcome) == 0);
  AppendAtMost(most, &pages.back(), [&](ByteCursor& writer) {
    writer.Fixed<uint8_t>((score ? kListedScore : 0) | (usual ? 0 : kListedNumbers) |
                          (outcome == 1 ? kListedOne : 0));
    writer.Varint(bucket);
    writer.Fixed(mean);
    if (score) writer.Fixed(*score);
    if (!usual) writer.Fixed(Measures::Outcome{outcome, weight});
    writer.Varint(groups.size());
    for (const ActiveGroup& group : groups) writer.Fixed(static_cast<uint16_t>(group.index));
  });
  return true;
}

Measures DeferredMeasures::List::Replay(const Grid* grid) const {
  Measures tables(grid, half_life);
  for (uint32_t group = 0; group < groups; ++group) tables.AddGroup();
  std::vector<ActiveGroup> active;
  for (const std::string& page : pages) {
    for (ByteReader reader(page); !reader.done();) {
      const auto form = reader.Fixed<uint8_t>();
      const uint32_t bucket = reader.Varint();
      const auto mean = reader.Fixed<double>();
      std::optional<double> score;
      if ((form & kListedScore) != 0) score = reader.Fixed<double>();
      Measures::Outcome outcome = {.value = (form & kListedOne) != 0 ? 1.0 : 0.0};
      if ((form & kListedNumbers) != 0) outcome = reader.Fixed<Measures::Outcome>();
      active.resize(reader.Varint());
      for (ActiveGroup& group : active) group.index = reader.Fixed<uint16_t>();
      tables.Add(active, bucket, mean, score, outcome.value, outcome.weight);
    }
  }
  return tables;
}

[[gnu::cold]] void DeferredMeasures::MakeTables() const {
  tables_ = list_.Replay(grid_);
  list_.pages = std::vector<std::string>();
}

void DeferredMeasures::Write(void (Measures::*save)(ByteWriter&) const, ByteWriter& writer) const {
  if (tables_) return (*tables_.*save)(writer);
  writer.FromCopy(
      [save, list = list_, grid = *grid_](ByteWriter& out) { (list.Replay(&grid).*save)(out); });
}

void DeferredMeasures::CopyFrom(const DeferredMeasures& other) {
  if (!other.tables_) {
    list_ = other.list_;
    return;
  }
  std::string state;
  ByteWriter writer(&state);
  other.Save(writer);
  ByteReader reader(state);
  Get().Load(reader);
}

size_t DeferredMeasures::MemoryBytes() const {
  return tables_ ? tables_->MemoryBytes() : list_.pages.size() * kListPageBytes;
}

}  // namespace calibrant::core
