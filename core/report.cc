#include "core/report.h"

#include <algorithm>
#include <functional>
#include <tuple>
#include <utility>

#include "core/groups/function_class.h"
#include "core/groups/groups.h"

namespace calibrant::core {
namespace {

// A tier, and a figure within it. Larger comes first.
std::pair<int, double> RankOf(const Measures& measures, GroupOrder order, uint32_t group,
                              double chance) {
  if (order == GroupOrder::kCreation) return {};
  if (order == GroupOrder::kCount) return {0, measures.outcome_count(group)};
  const Window window = order == GroupOrder::kRecentSigmas ? kRecent : kLifetime;
  const std::optional<GroupFigures> figures = measures.OfGroup(group, kCalibrated, window, chance);
  if (!figures) return {-1, 0};
  if (order == GroupOrder::kError) return {0, figures->error};
  return {(figures->net_sigmas ? 1 : 0) + (figures->significant ? 1 : 0), figures->sigmas};
}

}  // namespace

std::vector<uint32_t> RankGroups(const Measures& measures, GroupOrder order, size_t skipped,
                                 size_t count, double chance) {
  if (skipped >= measures.group_count()) return {};
  std::vector<std::tuple<int, double, uint32_t>> ranks(measures.group_count());
  for (uint32_t group = 0; group < ranks.size(); ++group) {
    const auto [tier, figure] = RankOf(measures, order, group, chance);
    ranks[group] = {-tier, -figure, group};
  }
  const auto first = ranks.begin() + skipped;
  const auto last = first + std::min(count, ranks.size() - skipped);
  if (skipped > 0) std::nth_element(ranks.begin(), first, ranks.end());
  std::partial_sort(first, last, ranks.end());
  std::vector<uint32_t> page;
  for (auto rank = first; rank != last; ++rank) page.push_back(std::get<uint32_t>(*rank));
  return page;
}

Verdict Judge(const std::optional<GroupFigures>& calibrated,
              const std::optional<GroupFigures>& score) {
  // Net sigmas are much larger if they are so by this factor, and by more than noise moves them.
  constexpr double kMuchLargerFactor = 1.25;
  constexpr double kMuchLargerGap = 2;
  // Net sigmas grow with the outcomes, so they compare only if nearly all of those had a score.
  constexpr double kLeastScoredShare = 0.9;
  if (!calibrated || !calibrated->net_sigmas) return Verdict::kTooFew;
  if (!calibrated->significant) {
    return score && score->significant ? Verdict::kCorrected : Verdict::kWithinNoise;
  }
  if (!score || score->weight < kLeastScoredShare * calibrated->weight) return Verdict::kOff;
  const auto much_larger = [](double a, double b) {
    return a >= kMuchLargerFactor * b && a >= b + kMuchLargerGap;
  };
  const double before = score->net_sigmas.value_or(0);
  if (much_larger(before, *calibrated->net_sigmas)) return Verdict::kBetterStillOff;
  return much_larger(*calibrated->net_sigmas, before) ? Verdict::kWorse : Verdict::kOff;
}

std::optional<double> ErrorOverClass(const Measured& measured, size_t function_class, Source source,
                                     Window window) {
  const Measures& measures = measured.measures;
  if (!measures.OfGroup(0, source, window)) return std::nullopt;
  const FunctionClass& functions = measured.config.classes[function_class];
  std::vector<double> errors(MemberCount(functions));
  uint32_t group = measured.groups.FirstMember(function_class);
  for (double& error : errors) {
    error = measures.OfGroup(group++, source, window).value_or(GroupFigures()).error;
  }
  return ClassError(functions, errors);
}

std::vector<UnansweredGroup> FindUnansweredGroups(const Measured& measured, double share,
                                                  size_t count) {
  constexpr double kLeastOddsRatio = 1.5;
  const Measures& measures = measured.measures;
  const double noise = NoiseSigmas(measures.group_count(), kMonitorsChance);
  std::vector<UnansweredGroup> found;
  for (uint32_t group = 1; group < measures.group_count(); ++group) {
    // The outcomes include those of younger events, which can only hide a group.
    const auto unanswered = static_cast<double>(measured.unanswered[group]);
    const auto answered = static_cast<double>(measures.outcome_count(group));
    if (unanswered * (1 - share) <= kLeastOddsRatio * answered * share) continue;
    const double events = unanswered + answered;
    const double sigmas =
        NetSigmas({unanswered - share * events, events * share * (1 - share), 0, 1});
    if (sigmas > noise) found.push_back({group, unanswered / events, sigmas});
  }
  std::ranges::stable_sort(found, std::greater(), &UnansweredGroup::sigmas);
  found.resize(std::min(count, found.size()));
  return found;
}

}  // namespace calibrant::core
