#include "core/groups/band_chooser.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace calibrant::core {
namespace {

constexpr size_t kUsualChosenBands = 10;
// A feature is cut once it has had so many values, and so many besides its commonest.
constexpr uint64_t kValuesToCut = 512;
constexpr uint64_t kUncommonValuesToCut = 48;
// The events that make a band, or the group of those that lack a feature, worth having.
constexpr uint32_t kLeastBandEvents = 16;

constexpr double kLargestValue = std::numeric_limits<double>::max();

std::vector<double> ChooseEdges(std::span<const ValueTally> tallies) {
  // Common values with others between them can make more bands than were asked for.
  for (size_t bands = kUsualChosenBands;; --bands) {
    std::vector<double> edges = QuantileEdges(tallies, bands, kLeastBandEvents);
    if (edges.size() < kMostChosenBands) return edges;
  }
}

}  // namespace

bool ChoosesBands(const Config& config, const FeatureRange& feature) {
  return !feature.has_range() && !config.ftpl &&
         std::ranges::count(config.bands, feature.name, &Bands::feature) == 0;
}

void BandChooser::Declare(const Config& config, const Vocabulary& vocabulary) {
  std::vector<Watch> earlier = std::exchange(watches_, {});
  for (const FeatureRange& feature : config.features) {
    if (!ChoosesBands(config, feature)) continue;
    const uint32_t id = vocabulary.FeatureId(feature.name);
    const auto known = std::ranges::find(earlier, id, &Watch::feature);
    watches_.push_back(known == earlier.end() ? Watch{id} : std::move(*known));
  }
}

bool BandChooser::Count(double value, Watch& watch) {
  // Adding zero makes the two zeros one.
  value = std::clamp(value, -kLargestValue, kLargestValue) + 0.0;
  auto tally = std::ranges::lower_bound(watch.tallies, value, {}, &ValueTally::value);
  if (tally == watch.tallies.end() || tally->value != value) {
    tally = watch.tallies.insert(tally, {value, 0});
  }
  watch.commonest = std::max(watch.commonest, ++tally->count);
  ++watch.total;
  return watch.total >= kValuesToCut && watch.total - watch.commonest >= kUncommonValuesToCut;
}

std::vector<BandChooser::Chosen> BandChooser::See(std::span<const double> features) {
  std::vector<Chosen> due;
  for (Watch& watch : watches_) {
    const double value = features[watch.feature];
    uint32_t& events = std::isnan(value) ? watch.missing : watch.present;
    if (events < kLeastBandEvents) {
      ++events;
      if (std::min(watch.present, watch.missing) == kLeastBandEvents) {
        due.push_back({watch.feature, {}});
      }
    }
    if (watch.cut || std::isnan(value) || !Count(value, watch)) continue;
    due.push_back({watch.feature, ChooseEdges(watch.tallies)});
    watch = {watch.feature, watch.present, watch.missing, /*cut=*/true};
  }
  return due;
}

void BandChooser::Save(ByteWriter& writer) const {
  for (const Watch& watch : watches_) {
    writer.Varint(watch.present);
    writer.Varint(watch.missing);
    writer.Varint(watch.cut ? 1 : 0);
    writer.Varint(watch.tallies.size());
    for (const auto& [value, count] : watch.tallies) {
      writer.Fixed(value);
      writer.Varint(count);
    }
  }
}

void BandChooser::Load(ByteReader& reader) {
  for (Watch& watch : watches_) {
    watch.present = reader.VarintUpTo(kLeastBandEvents);
    watch.missing = reader.VarintUpTo(kLeastBandEvents);
    watch.cut = reader.VarintUpTo(1) != 0;
    watch.tallies.resize(reader.VarintUpTo(watch.cut ? 0 : kValuesToCut));
    double previous = -std::numeric_limits<double>::infinity();
    for (auto& [value, count] : watch.tallies) {
      value = reader.DoubleIn(-kLargestValue, kLargestValue);
      count = reader.VarintUpTo(INT64_MAX / kValuesToCut);
      reader.Require(count > 0 && value > std::exchange(previous, value));
      watch.total += count;
      watch.commonest = std::max(watch.commonest, count);
    }
  }
}

size_t BandChooser::MemoryBytes() const {
  size_t bytes = watches_.capacity() * sizeof(Watch);
  for (const Watch& watch : watches_) bytes += watch.tallies.capacity() * sizeof(ValueTally);
  return bytes;
}

}  // namespace calibrant::core
