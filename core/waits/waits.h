// How long a stream's outcomes take, by their value.

#ifndef CALIBRANT_CORE_WAITS_WAITS_H_
#define CALIBRANT_CORE_WAITS_WAITS_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/base/bytes.h"

namespace calibrant::core {

// The upper bounds of the buckets, in seconds. Part of the stored format.
inline constexpr std::array<double, 27> kWaitBounds = {
    1,         3,         10,        30,         60,         180,       600,
    1'800,     3'600,     7'200,     10'800,     14'400,     21'600,    43'200,
    86'400,    172'800,   345'600,   604'800,    864'000,    1'209'600, 1'814'400,
    2'592'000, 5'184'000, 7'776'000, 15'552'000, 31'536'000, 63'072'000};

// An outcome that comes within this many seconds is prompt.
inline constexpr double kPromptWait = 60;

// An outcome's kind is the nearer of 0 and 1.
inline size_t KindOf(double outcome) { return outcome >= 0.5 ? 1 : 0; }

class Waits {
 public:
  static constexpr size_t kBuckets = kWaitBounds.size() + 1;

  void Add(double outcome, double seconds);
  // Adds, and halves a kind's counts whenever they reach `most`, so that old waits fade.
  void AddFading(double outcome, double seconds, uint64_t most);

  uint64_t count(size_t kind) const { return totals_[kind]; }
  uint64_t count(size_t kind, size_t bucket) const { return counts_[kind][bucket]; }
  double seconds(size_t kind) const { return seconds_[kind]; }

  // The first bound that at least this `share` of a kind's waits are within, or else the last.
  double Quantile(size_t kind, double share) const;
  // The share of a kind's waits that are longer than `seconds`, drawn straight between bounds.
  // Without any, it is 1.
  double ShareLonger(size_t kind, double seconds) const;

  // Whether ones and zeros wait differently, by much and by more than noise. Differences among
  // prompt outcomes do not count.
  bool DependOnOutcome() const;

  // For each kind, a varint for each bucket and the sum of the seconds.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

 private:
  std::array<std::array<uint64_t, kBuckets>, 2> counts_{};
  std::array<uint64_t, 2> totals_{};
  std::array<double, 2> seconds_{};
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_WAITS_WAITS_H_
