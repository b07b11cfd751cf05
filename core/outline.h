// What a report needs of a forecaster at one moment, and a tenth of its size. It shares nothing
// with the forecaster.

#ifndef CALIBRANT_CORE_OUTLINE_H_
#define CALIBRANT_CORE_OUTLINE_H_

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "core/base/grid.h"
#include "core/groups/groups.h"
#include "core/report.h"

namespace calibrant::core {

class Outline {
 public:
  // `bytes` come from Forecaster::BeginOutline, at a moment when it had this `config`.
  Outline(Config config, std::string_view bytes);
  Outline(const Outline&) = delete;
  Outline& operator=(const Outline&) = delete;

  Measured measured() const;

 private:
  Config config_;
  Grid grid_;
  Groups groups_;
  Measures measures_;
  std::optional<Measures> mature_;
  std::vector<uint64_t> unanswered_;
  uint64_t scores_outside_grid_ = 0;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_OUTLINE_H_
