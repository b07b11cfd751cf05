#include "core/waits/waits.h"

#include <algorithm>
#include <cmath>

namespace calibrant::core {
namespace {

// Of the Kolmogorov-Smirnov distance. Noise passes the second in one look of ten million.
constexpr double kLeastWaitDistance = 0.1;
constexpr double kWaitDistanceNoise = 2.9;

}  // namespace

void Waits::Add(double outcome, double seconds) {
  const size_t kind = KindOf(outcome);
  size_t bucket = 0;
  while (bucket < kWaitBounds.size() && seconds > kWaitBounds[bucket]) ++bucket;
  ++counts_[kind][bucket];
  ++totals_[kind];
  seconds_[kind] += seconds;
}

void Waits::AddFading(double outcome, double seconds, uint64_t most) {
  Add(outcome, seconds);
  const size_t kind = KindOf(outcome);
  if (totals_[kind] < most) return;
  totals_[kind] = 0;
  for (uint64_t& count : counts_[kind]) totals_[kind] += count /= 2;
  seconds_[kind] /= 2;
}

double Waits::Quantile(size_t kind, double share) const {
  double missing = share * static_cast<double>(totals_[kind]);
  for (size_t bucket = 0; bucket < kWaitBounds.size(); ++bucket) {
    missing -= static_cast<double>(counts_[kind][bucket]);
    if (missing <= 0) return kWaitBounds[bucket];
  }
  return kWaitBounds.back();
}

double Waits::ShareLonger(size_t kind, double seconds) const {
  if (totals_[kind] == 0) return 1;
  double within = 0;
  double lower = 0;
  for (size_t bucket = 0; bucket < kWaitBounds.size() && lower < seconds; ++bucket) {
    const double part = std::min(1.0, (seconds - lower) / (kWaitBounds[bucket] - lower));
    within += part * static_cast<double>(counts_[kind][bucket]);
    lower = kWaitBounds[bucket];
  }
  return std::max(0.0, 1 - within / static_cast<double>(totals_[kind]));
}

bool Waits::DependOnOutcome() const {
  if (totals_[0] == 0 || totals_[1] == 0) return false;
  const double noise = kWaitDistanceNoise * std::sqrt(1 / static_cast<double>(totals_[0]) +
                                                      1 / static_cast<double>(totals_[1]));
  return std::ranges::any_of(kWaitBounds, [&](double bound) {
    return bound >= kPromptWait && std::abs(ShareLonger(0, bound) - ShareLonger(1, bound)) >
                                       std::max(kLeastWaitDistance, noise);
  });
}

void Waits::Save(ByteWriter& writer) const {
  for (const size_t kind : {0, 1}) {
    for (const uint64_t count : counts_[kind]) writer.Varint(count);
    writer.Fixed(seconds_[kind]);
  }
}

void Waits::Load(ByteReader& reader) {
  for (const size_t kind : {0, 1}) {
    for (uint64_t& count : counts_[kind]) {
      count = reader.VarintUpTo(INT64_MAX / kBuckets);
      totals_[kind] += count;
    }
    seconds_[kind] = reader.DoubleIn(0, 1e40);
  }
}

}  // namespace calibrant::core
