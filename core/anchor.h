// The anchor: an accurate ordinary forecast, toward which the forecaster pulls its predictions.
//
// It is a weighted mean of the caller's score and of several online logistic corrections of it,
// which differ in how far they trust a segment and how fast they forget. The calibration guarantee
// does not rest on it. The same calls give the same bits on every machine. Not thread-safe.

#ifndef CALIBRANT_CORE_ANCHOR_H_
#define CALIBRANT_CORE_ANCHOR_H_

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "core/active_group.h"

namespace calibrant::core {

class Anchor {
 public:
  static constexpr size_t kCorrections = 5;

  // What Learn must know of the time of the prediction. Plain bytes, without padding.
  struct Memo {
    std::array<float, kCorrections> forecasts{};
  };

  struct Forecast {
    double probability = 0;  // q, strictly between 0 and 1.
    Memo memo;
  };

  // Opens exactly the bytes that Save appended. Damaged bytes give an error or a usable anchor.
  static absl::StatusOr<Anchor> Load(std::string_view state);

  // Whether Learn can take `memo`, as it can any that Predict gave.
  static bool IsValid(const Memo& memo);

  // Adds the group with the next index. The first is everyone.
  void AddGroup();
  size_t group_count() const { return groups_.size(); }

  // `groups` are distinct and have been added, with everyone first. `score` is in [0, 1].
  Forecast Predict(std::span<const ActiveGroup> groups, std::optional<double> score) const;

  // Learns the outcome of an earlier Predict of these groups and this score. `weight` is scaled to
  // be near 1 (omega), and `delay` is the mean number of predictions that an outcome waits (d).
  void Learn(std::span<const ActiveGroup> groups, std::optional<double> score, const Memo& memo,
             double outcome, double weight, double delay);

  // Appends the whole state.
  void Save(std::string* state) const;

  size_t MemoryBytes() const { return sizeof(*this) + groups_.capacity() * sizeof(Group); }

 private:
  using Lanes = std::array<double, kCorrections>;

  struct Group {
    Lanes intercept{}, slope{}, intercept_variance{}, slope_variance{};
  };

  Lanes Correct(std::span<const ActiveGroup> groups, double logit) const;

  std::vector<Group> groups_;
  // The last is the score's own.
  std::array<double, kCorrections + 1> shares_ = {1. / 6, 1. / 6, 1. / 6, 1. / 6, 1. / 6, 1. / 6};
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_ANCHOR_H_
