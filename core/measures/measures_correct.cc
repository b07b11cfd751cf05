// Replacing an outcome that Measures has taken in.

#include <algorithm>

#include "core/measures/measures.h"

namespace calibrant::core {

void Measures::Correct(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
                       std::optional<double> score, Outcome before, Outcome after) {
  if (outcome_count() == 0) return;
  for (const ActiveGroup& active : groups) CatchUp(active.index);
  // No outcome weighs more now than the heaviest, so a heavy one that has faded is seen to be old.
  const double scale = std::min(scale_, sums_[0].heaviest[kCalibrated][kRecent] / before.weight);
  const double drawn = (*grid_)[bucket];
  const auto compared = [&](Outcome outcome) {
    const double gain = score ? LogLoss(*score, outcome.value) - LogLoss(drawn, outcome.value) : 0;
    return Compared{drawn, mean, score, outcome.value, Pair{1, scale} * outcome.weight, gain};
  };
  const Compared taken = compared(before);
  const Compared added = compared(after);
  comparison_.Replace(taken, added);

  CorrectSums(groups, kCalibrated, drawn, bucket, taken, added);
  CorrectCells(groups, kCalibrated, bucket, 1, taken, added);
  if (score) {
    const auto [low, upper] = grid_->Locate(*score);
    CorrectSums(groups, kScore, *score, low, taken, added);
    CorrectCells(groups, kScore, low, 1 - upper, taken, added);
    CorrectCells(groups, kScore, low + 1, upper, taken, added);
  }
  for (auto& by_window : margins_) {
    for (std::vector<double>& margins : by_window) margins.clear();
  }
}

void Measures::CorrectSums(std::span<const ActiveGroup> groups, Source source, double probability,
                           uint32_t bucket, const Compared& before, const Compared& after) {
  const auto squared = [probability](const Compared& event) {
    return event.weights * ((event.outcome - probability) * (event.outcome - probability));
  };
  const auto log = [probability](const Compared& event) {
    return event.weights * LogLoss(probability, event.outcome);
  };
  Losses& losses = losses_[source];
  losses.squared = WithTermReplaced(losses.squared, squared(before), squared(after));
  losses.log = WithTermReplaced(losses.log, log(before), log(after));

  GroupSums taken;
  GroupSums added;
  SetSums(source, before.weights, probability, bucket, before.outcome, taken);
  SetSums(source, after.weights, probability, bucket, after.outcome, added);
  for (const auto [index, value] : groups) {
    for (const auto member : kGroupSumMembers) {
      Pair& sum = (sums_[index].*member)[source];
      const double factor = member == &GroupSums::variance ? value * value : value;
      const Pair term = (added.*member)[source] * factor;
      if (member != &GroupSums::heaviest) {
        sum = WithTermReplaced(sum, (taken.*member)[source] * factor, term);
      } else if (after.weights[kLifetime] > before.weights[kLifetime]) {
        sum = sum > term ? sum : term;
      }
    }
  }
}

// Of the `share` of the event that lies at `bucket`.
void Measures::CorrectCells(std::span<const ActiveGroup> groups, Source source, uint32_t bucket,
                            double share, const Compared& before, const Compared& after) {
  Pair& weight = losses_[source].bucket_weights[bucket];
  weight = WithTermReplaced(weight, before.weights * share, after.weights * share);
  const double point = (*grid_)[bucket];
  const Pair change =
      (after.weights * (after.outcome - point) - before.weights * (before.outcome - point)) * share;
  const BucketRows::Place place = rows_.PlaceOf(bucket);
  for (const auto [index, value] : groups) {
    *rows_.Touch(groups_[index].residuals[source], place, place) += change * value;
  }
}

}  // namespace calibrant::core
