// Saving and loading Groups.

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/groups/groups.h"

namespace calibrant::core {
namespace {

// Every group has more than this further on in a saved state, in its measures alone.
constexpr size_t kLeastSavedGroupBytes = 128;

// Added to the kind of a discovered group that has intervals.
constexpr uint64_t kWithIntervals = 128;

}  // namespace

void Groups::SaveStep(const Origin& origin, ByteWriter& writer) const {
  const auto write_literal = [&writer](const Literal& literal) {
    writer.Varint(literal.attribute);
    writer.Varint(literal.value);
  };
  const bool with_intervals =
      origin.kind == GroupKind::kDiscovered && !discovered_[origin.source].region.intervals.empty();
  writer.Varint(static_cast<uint64_t>(origin.kind) + (with_intervals ? kWithIntervals : 0));
  writer.Varint(origin.since);
  if (origin.kind == GroupKind::kCombination) {
    writer.Varint(origin.source);
    write_literal({origin.attribute, origin.part});
  } else if (origin.kind == GroupKind::kChosenBand) {
    const BandGroups& bands = chosen_[origin.source];
    writer.Varint(bands.feature);
    writer.Varint(bands.edges.size());
    for (const double edge : bands.edges) writer.Fixed(edge);
  } else if (origin.kind == GroupKind::kDiscovered) {
    const auto& [conjunction, intervals] = discovered_[origin.source].region;
    writer.Varint(conjunction.size());
    std::ranges::for_each(conjunction, write_literal);
    if (with_intervals) writer.Varint(intervals.size());
    for (const Interval& interval : intervals) {
      writer.Varint(interval.feature);
      writer.Varint(interval.missing ? 1 : 0);
      if (interval.missing) continue;
      writer.Fixed(interval.min);
      writer.Fixed(interval.max);
    }
  }
}

void Groups::Save(ByteWriter& writer) const {
  vocabulary_.Save(writer);
  for (const uint64_t events : blamed_) writer.Varint(events);
  writer.Varint(size());
  writer.EachGroup(size(), [this](uint32_t group, ByteWriter& out) {
    const Origin& origin = origins_[group];
    const bool begins_step = origin.kind == GroupKind::kCombination || origin.part == 0;
    if (group > 0 && begins_step) SaveStep(origin, out);
  });
  chooser_.Save(writer);
}

Literal Groups::LoadLiteral(ByteReader& reader) const {
  const uint32_t attribute = reader.VarintUpTo(kMaxNames);
  if (!reader.Require(std::ranges::count(combined_, attribute) > 0)) return {};
  return {attribute,
          static_cast<uint32_t>(reader.VarintUpTo(vocabulary_.ValueCount(attribute) - 1))};
}

uint32_t Groups::LoadFeature(ByteReader& reader) const {
  const uint32_t feature = reader.VarintUpTo(kMaxNames);
  reader.Require(feature < vocabulary_.feature_names().size());
  return feature;
}

void Groups::LoadDiscovered(ByteReader& reader, const Config& config, bool with_intervals,
                            uint64_t since) {
  if (!reader.Require(config.discovery && discovered_.size() < config.discovery->max_groups)) {
    return;
  }
  Region region;
  region.conjunction.resize(reader.VarintUpTo(config.discovery->depth));
  for (Literal& literal : region.conjunction) literal = LoadLiteral(reader);
  if (with_intervals) {
    region.intervals.resize(reader.VarintUpTo(config.discovery->depth - region.conjunction.size()));
    reader.Require(!region.intervals.empty());
  }
  for (Interval& interval : region.intervals) {
    interval.feature = LoadFeature(reader);
    interval.missing = reader.VarintUpTo(1) != 0;
    if (interval.missing) continue;
    interval.min = reader.Fixed<double>();
    interval.max = reader.Fixed<double>();
    reader.Require(interval.min < interval.max && (interval.has_min() || interval.has_max()));
  }
  AddDiscovered(region, since);
}

void Groups::LoadChosen(ByteReader& reader, uint64_t since) {
  BandChooser::Chosen chosen = {LoadFeature(reader), {}};
  chosen.edges.resize(reader.VarintUpTo(kMostChosenBands - 1));
  double previous = -std::numeric_limits<double>::infinity();
  for (double& edge : chosen.edges) {
    edge = reader.Fixed<double>();
    reader.Require(std::isfinite(edge) && edge > std::exchange(previous, edge));
  }
  reader.Require(AddChosen(std::move(chosen), since));
}

void Groups::LoadStep(ByteReader& reader, const Config& config) {
  const uint64_t tag = reader.VarintUpTo(UINT8_MAX);
  const auto step = static_cast<GroupKind>(tag % kWithIntervals);
  const uint64_t since = reader.Varint();
  reader.Require(tag < kWithIntervals || step == GroupKind::kDiscovered);
  if (step == GroupKind::kCombination) {
    const uint32_t parent = reader.VarintUpTo(size() - 1);
    const Literal literal = LoadLiteral(reader);
    reader.Require((parent == 0 || kind(parent) == GroupKind::kCombination) &&
                   Literals(parent).size() < config.depth &&
                   AddCombination(parent, literal, since));
  } else if (step == GroupKind::kDiscovered) {
    LoadDiscovered(reader, config, tag >= kWithIntervals, since);
  } else if (step == GroupKind::kChosenBand) {
    LoadChosen(reader, since);
  } else {
    reader.Require(DeclareNext(step, config, since));
  }
}

void Groups::Load(ByteReader& reader, const Config& config) {
  vocabulary_.Load(reader, config);
  if (!reader.ok()) return;
  ListPartitions(config);
  for (uint64_t& events : blamed_) events = reader.Varint();
  const size_t count = reader.Count(kLeastSavedGroupBytes);
  reader.Require(count < (1 << 24));
  while (reader.ok() && size() < count) LoadStep(reader, config);
  reader.Require(size() == count);
  for (const GroupKind kind : kDeclaredKinds) reader.Require(!DeclareNext(kind, config, 0));
  chooser_.Declare(config, vocabulary_);
  chooser_.Load(reader);
}

}  // namespace calibrant::core
