#include "core/measures/steps.h"

namespace calibrant::core::search {

std::vector<Step> StepsOf(const Sample& sample, const Grid& grid, const Region& region,
                          bool skip_explained) {
  std::vector<Step> steps;
  for (uint32_t i = 0; i < sample.size(); ++i) {
    const auto [outcome, weight, bucket, explained] = sample.row(i);
    if ((skip_explained && explained != 0) || !sample.IsIn(i, region)) continue;
    const double clipped = ClipForScoring(grid[bucket]);
    steps.push_back({weight * (outcome - grid[bucket]), clipped * (1 - clipped) * weight * weight,
                     static_cast<float>(weight * grid.Slack(bucket)), weight, i, bucket});
  }
  std::ranges::stable_sort(steps, {}, &Step::bucket);
  return steps;
}

Walk WalkOver(std::span<const Step> steps) {
  Walker walker;
  for (const Step& step : steps) walker.Add(step);
  return walker.walk();
}

}  // namespace calibrant::core::search
