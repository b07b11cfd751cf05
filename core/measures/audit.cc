#include "core/measures/audit.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/measures/interval_search.h"
#include "core/measures/significance.h"
#include "core/measures/steps.h"
#include "core/measures/value_search.h"

namespace calibrant::core {

Suspect Weigh(const Sample& sample, const Grid& grid, const AuditQuery& query, const Region& region,
              double charge) {
  const std::vector<search::Step> steps =
      search::StepsOf(sample, grid, region, query.skip_explained);
  if (steps.empty())
    return {.conjunction = region.conjunction, .intervals = region.intervals, .charge = charge};
  double weight = 0;
  double prediction = 0;
  double outcome = 0;
  for (const search::Step& step : steps) {
    weight += step.weight;
    prediction += step.weight * grid[step.bucket];
    outcome += static_cast<double>(step.weight) * sample.row(step.row).outcome;
  }
  double sigmas = NetSigmas(search::WalkOver(steps));
  if (charge > 0) sigmas = std::sqrt(std::max(0.0, sigmas * sigmas - charge));
  return {region.conjunction, steps.size(), prediction / weight, outcome / weight, sigmas,
          region.intervals,   charge};
}

AuditResult Audit(const Sample& sample, const Grid& grid, const AuditQuery& query) {
  const std::vector<search::Step> steps = search::StepsOf(sample, grid, {}, query.skip_explained);
  const search::ValueFindings values = search::SearchValues(sample, steps, query);
  AuditResult result = {values.suspects, values.weighed};
  if (sample.feature_count() > 0 && values.with_room > 0) {
    for (const Suspect& suspect : search::SearchIntervals(sample, steps, query)) {
      result.suspects.push_back(suspect);
    }
    // After their charges, all the sets of k intervals that can join a conjunction raise as many
    // false alarms as 1/k! conjunctions do. Over every k that is less than two.
    result.search_size += 2 * values.with_room;
  }
  for (Suspect& suspect : result.suspects) {
    suspect = Weigh(sample, grid, query, suspect.region(), suspect.charge);
  }
  std::ranges::stable_sort(result.suspects, std::greater(), &Suspect::sigmas);
  result.suspects.resize(std::min(result.suspects.size(), query.count));
  result.noise_sigmas =
      NoiseSigmas(static_cast<double>(result.search_size), query.false_alarm_chance);
  return result;
}

}  // namespace calibrant::core
