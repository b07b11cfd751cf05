// What a forecaster can say of an event without changing.

#ifndef CALIBRANT_CORE_INSPECT_H_
#define CALIBRANT_CORE_INSPECT_H_

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "core/forecaster.h"

namespace calibrant::core {

// What Predict would answer next. The moves are in log-odds, and lead from the score, or from one
// half, to `prediction.mean_probability`.
struct Preview {
  struct GroupMove {
    uint32_t group = 0;
    double move = 0;
  };

  Prediction prediction;
  // What each group adds to those before it: everyone, then single values, then combinations.
  std::vector<GroupMove> groups;
  double early_move = 0;
  double trees_move = 0;
  double other_move = 0;
};

// An event as its ticket remembers it, with views into the forecaster and the `extras`.
struct Inputs {
  std::optional<double> score;
  std::vector<std::string_view> attributes;  // As in Event.
  std::vector<double> features;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_INSPECT_H_
