#include "core/measures/audit.h"

#include <algorithm>
#include <span>
#include <utility>

#include "core/measures/significance.h"

namespace calibrant::core {
namespace {

// One row of the sample, ready to be summed.
struct Step {
  double residual;
  double variance;
  float slack;
  float weight;
  uint32_t row;
  uint32_t bucket;
};

// Sums steps that come in the order of their buckets.
class Walker {
 public:
  void Add(const Step& step) {
    if (step.bucket != bucket_) {
      bucket_ = step.bucket;
      lowest_ = std::min(lowest_, sum_);
      highest_ = std::max(highest_, sum_);
    }
    ++count_;
    sum_ += step.residual;
    variance_ += step.variance;
    slack_ += step.slack;
    heaviest_ = std::max(heaviest_, step.weight);
  }

  uint32_t count() const { return count_; }
  Walk walk() const {
    return {std::max(highest_, sum_) - std::min(lowest_, sum_), variance_, slack_, heaviest_};
  }

 private:
  double sum_ = 0;
  double variance_ = 0;
  double slack_ = 0;
  double lowest_ = 0;
  double highest_ = 0;
  float heaviest_ = 0;
  uint32_t bucket_ = 0;
  uint32_t count_ = 0;
};

// The rows in `conjunction`, in the order of their buckets.
std::vector<Step> StepsOf(const Sample& sample, const Grid& grid, const AuditQuery& query,
                          const Conjunction& conjunction) {
  std::vector<Step> steps;
  for (uint32_t i = 0; i < sample.size(); ++i) {
    const auto [outcome, weight, bucket, explained] = sample.row(i);
    if ((query.skip_explained && explained != 0) || !Satisfies(sample.values(i), conjunction)) {
      continue;
    }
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

// A depth-first search, which holds the rows of each conjunction on its path.
class AuditSearch {
 public:
  AuditSearch(const Sample& sample, const AuditQuery& query) : query_(query) {
    for (const uint32_t attribute : query.attributes) {
      std::vector<uint16_t>& column = columns_.emplace_back(sample.size());
      for (size_t i = 0; i < sample.size(); ++i) column[i] = sample.values(i)[attribute];
    }
  }

  AuditResult Run(std::span<const Step> steps) && {
    if (steps.size() >= kLeastAuditedRows) {
      Consider(WalkOver(steps));
      Refine(steps, 0);
    }
    return std::move(result_);
  }

 private:
  struct Part {
    uint16_t value = 0;
    size_t end = 0;  // Of its steps, once they are sorted by value.
    Walker walker;
  };

  void Consider(const Walk& walk) {
    ++result_.search_size;
    std::vector<Suspect>& best = result_.suspects;
    const bool full = best.size() == query_.count;
    if (full && Sigmas(walk) <= best.back().sigmas) return;  // Cheaper, and never smaller.
    const double sigmas = NetSigmas(walk);
    const auto place = std::ranges::upper_bound(best, sigmas, std::greater(), &Suspect::sigmas);
    best.insert(place, {.conjunction = path_, .sigmas = sigmas});
    if (full) best.pop_back();
  }

  // Sums the steps by their value in one column; and sorts them so, if `sorted` is not null.
  std::vector<Part> Divide(std::span<const Step> steps, const std::vector<uint16_t>& column,
                           std::vector<Step>* sorted) {
    std::vector<Part> parts;
    for (const Step& step : steps) {
      uint32_t& number = part_numbers_[column[step.row]];
      if (number == 0) {
        parts.emplace_back().value = column[step.row];
        number = parts.size();
      }
      parts[number - 1].walker.Add(step);
    }
    if (sorted != nullptr) {
      sorted->resize(steps.size());
      for (size_t i = 1; i < parts.size(); ++i) {
        parts[i].end = parts[i - 1].end + parts[i - 1].walker.count();
      }
      for (const Step& step : steps) {
        (*sorted)[parts[part_numbers_[column[step.row]] - 1].end++] = step;
      }
    }
    for (const Part& part : parts) part_numbers_[part.value] = 0;
    return parts;
  }

  // Weighs the conjunctions that add attributes from position `first` on to the path.
  void Refine(std::span<const Step> steps, size_t first) {
    std::vector<Step> sorted;
    for (size_t position = first; position < columns_.size(); ++position) {
      const bool deeper = path_.size() + 1 < query_.depth && position + 1 < columns_.size();
      for (const auto& [value, end, walker] :
           Divide(steps, columns_[position], deeper ? &sorted : nullptr)) {
        const size_t count = walker.count();
        // A literal that keeps every row would only give the same rows another name.
        if (value == Sample::kUnknown || count < kLeastAuditedRows || count == steps.size()) {
          continue;
        }
        path_.push_back({query_.attributes[position], value});
        Consider(walker.walk());
        if (deeper) Refine(std::span(sorted).subspan(end - count, count), position + 1);
        path_.pop_back();
      }
    }
  }

  const AuditQuery& query_;
  std::vector<std::vector<uint16_t>> columns_;
  // By value: its place in Divide's parts, counted from 1. All zeros between calls.
  std::vector<uint32_t> part_numbers_ = std::vector<uint32_t>(Sample::kUnknown + 1);
  Conjunction path_;
  AuditResult result_;
};

}  // namespace

Suspect Weigh(const Sample& sample, const Grid& grid, const AuditQuery& query,
              const Conjunction& conjunction) {
  const std::vector<Step> steps = StepsOf(sample, grid, query, conjunction);
  if (steps.empty()) return {conjunction};
  double weight = 0;
  double prediction = 0;
  double outcome = 0;
  for (const Step& step : steps) {
    weight += step.weight;
    prediction += step.weight * grid[step.bucket];
    outcome += static_cast<double>(step.weight) * sample.row(step.row).outcome;
  }
  return {conjunction, steps.size(), prediction / weight, outcome / weight,
          NetSigmas(WalkOver(steps))};
}

AuditResult Audit(const Sample& sample, const Grid& grid, const AuditQuery& query) {
  AuditResult result = AuditSearch(sample, query).Run(StepsOf(sample, grid, query, {}));
  for (Suspect& suspect : result.suspects) {
    suspect = Weigh(sample, grid, query, suspect.conjunction);
  }
  result.noise_sigmas =
      NoiseSigmas(static_cast<double>(result.search_size), query.false_alarm_chance);
  return result;
}

}  // namespace calibrant::core
