// The figures of a report that span several groups. The rest are in measures.h.

#ifndef CALIBRANT_CORE_REPORT_H_
#define CALIBRANT_CORE_REPORT_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/forecaster.h"
#include "core/measures/measures.h"

namespace calibrant::core {

// The largest first, by the figures of the probabilities returned. In sigmas, significant groups
// come before the others, and those with too few outcomes to judge come last.
enum class GroupOrder { kSigmas, kRecentSigmas, kError, kCount, kCreation };

// At most `count` groups, after the first `skipped`. Ties go to the older group.
std::vector<uint32_t> RankGroups(const Measures& measures, GroupOrder order, size_t skipped,
                                 size_t count, double chance = kMonitorsChance);

enum class Verdict { kTooFew, kWithinNoise, kCorrected, kBetterStillOff, kOff, kWorse };

// What a group's figures say together. Either is absent without outcomes.
Verdict Judge(const std::optional<GroupFigures>& calibrated,
              const std::optional<GroupFigures>& score);

// The error over one of the configuration's classes; absent without outcomes.
std::optional<double> ErrorOverClass(const Forecaster& forecaster, size_t function_class,
                                     Source source, Window window);

// A group whose events go unanswered far more often than its stream's.
struct UnansweredGroup {
  uint32_t group = 0;
  double share = 0;
  double sigmas = 0;
};

// At most `count` of them, the clearest first. The stream's own `share` is from 0 to 1.
std::vector<UnansweredGroup> FindUnansweredGroups(const Forecaster& forecaster, double share,
                                                  size_t count);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_REPORT_H_
