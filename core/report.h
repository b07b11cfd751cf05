// The figures of a report that span several groups. The rest are in measures.h.

#ifndef CALIBRANT_CORE_REPORT_H_
#define CALIBRANT_CORE_REPORT_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/forecaster.h"
#include "core/measures/measures.h"

namespace calibrant::core {

// What reports are made from: a view of a forecaster, or of its Outline.
struct Measured {
  Measured(const Config& config, const Groups& groups, const Measures& measures,
           const Measures& mature, std::span<const uint64_t> unanswered,
           uint64_t scores_outside_grid)
      : config(config),
        groups(groups),
        measures(measures),
        mature(mature),
        unanswered(unanswered),
        scores_outside_grid(scores_outside_grid) {}
  Measured(const Forecaster& forecaster)  // NOLINT(google-explicit-constructor)
      : Measured(forecaster.config(), forecaster.groups(), forecaster.measures(),
                 forecaster.mature_measures(), forecaster.unanswered(),
                 forecaster.scores_outside_grid()) {}

  const Config& config;
  const Groups& groups;
  const Measures& measures;
  const Measures& mature;  // The same object, if all outcomes were prompt.
  std::span<const uint64_t> unanswered;
  uint64_t scores_outside_grid;
};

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
std::optional<double> ErrorOverClass(const Measured& measured, size_t function_class, Source source,
                                     Window window);

// A group whose events go unanswered far more often than its stream's.
struct UnansweredGroup {
  uint32_t group = 0;
  double share = 0;
  double sigmas = 0;
};

// At most `count` of them, the clearest first. The stream's own `share` is from 0 to 1.
std::vector<UnansweredGroup> FindUnansweredGroups(const Measured& measured, double share,
                                                  size_t count);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_REPORT_H_
