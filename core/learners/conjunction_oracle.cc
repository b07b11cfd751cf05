#include "core/learners/conjunction_oracle.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace calibrant::core {
namespace {

// The sum of kappa * h(x) * f. The best theta is its signs, and the objective then its l1 norm.
void SumRewards(std::span<const OracleTerm> terms, const Conjunction& conjunction,
                std::vector<double>* sum) {
  sum->assign(terms.front().reward.size(), 0);
  for (const auto& [context, reward, coefficient] : terms) {
    if (!context.Satisfies(conjunction)) continue;
    for (size_t i = 0; i < reward.size(); ++i) (*sum)[i] += coefficient * reward[i];
  }
}

double Norm(std::span<const double> sum) {
  double norm = 0;
  for (const double entry : sum) norm += std::abs(entry);
  return norm;
}

Leader LeaderFor(std::span<const OracleTerm> terms, const Conjunction& conjunction) {
  std::vector<double> sum;
  SumRewards(terms, conjunction, &sum);
  Leader leader = {conjunction, {}};
  for (const double entry : sum) leader.signs.push_back(entry > 0 ? 1 : -1);
  return leader;
}

// What both searches keep as they walk the tree of conjunctions.
struct Incumbent {
  void Consider(double objective) {
    if (objective <= best_objective) return;
    best_objective = objective;
    best = path;
  }

  Conjunction path;
  Conjunction best;
  double best_objective = -1;
};

class Enumeration : Incumbent {
 public:
  Enumeration(const ConjunctionClass& conjunctions, std::span<const OracleTerm> terms,
              double /*tolerance*/)
      : class_(conjunctions), terms_(terms) {}

  const Conjunction& Run(uint32_t first = 0) {
    SumRewards(terms_, path, &sum_);
    Consider(Norm(sum_));
    if (path.size() == class_.depth) return best;
    for (uint32_t attribute = first; attribute < class_.value_counts.size(); ++attribute) {
      for (uint32_t value = 0; value < class_.value_counts[attribute]; ++value) {
        path.push_back({attribute, value});
        Run(attribute + 1);
        path.pop_back();
      }
    }
    return best;
  }

 private:
  const ConjunctionClass& class_;
  std::span<const OracleTerm> terms_;
  std::vector<double> sum_;
};

// Events' contexts are divided among a conjunction's refinements. A separator's are not: adding a
// literal drops just the one whose exception it is. So they are carried as one sum.
class BranchAndBound : Incumbent {
 public:
  BranchAndBound(const ConjunctionClass& conjunctions, std::span<const OracleTerm> terms,
                 double tolerance)
      : class_(conjunctions),
        tolerance_(tolerance),
        buckets_(terms.front().reward.size()),
        levels_(conjunctions.depth + 1) {
    size_t literals = 0;
    for (const uint32_t count : class_.value_counts) {
      first_literal_.push_back(literals);
      literals += count;
    }
    dropped_.resize(literals * buckets_);
    for (Level& level : levels_) level.separator.resize(buckets_);
    for (const OracleTerm& term : terms) Take(term);

    most_dropped_.resize(class_.value_counts.size() + 1);
    for (uint32_t attribute = class_.value_counts.size(); attribute-- > 0;) {
      double most = most_dropped_[attribute + 1];
      for (uint32_t value = 0; value < class_.value_counts[attribute]; ++value) {
        most = std::max(most, Norm(Dropped({attribute, value})));
      }
      most_dropped_[attribute] = most;
    }
  }

  const Conjunction& Run() {
    std::vector<double> sum = levels_[0].separator;
    for (const Entry& entry : entries_) sum[entry.bucket] += entry.reward;
    Consider(Norm(sum));
    if (class_.depth > 0) Refine(entries_, 0);
    return best;
  }

 private:
  // One bucket of an event's term.
  struct Entry {
    const uint32_t* values;
    uint32_t bucket;
    double reward;
  };

  // Working space for the conjunction on the path that has this many literals.
  struct Level {
    std::vector<double> separator;  // The sum of the separator's terms that satisfy it.
    std::vector<double> sums;       // Of its entries, by one attribute's value and by bucket.
    std::vector<size_t> ends;       // By value, in `sorted`.
    std::vector<Entry> sorted;
  };

  std::span<double> Dropped(const Literal& literal) {
    return {&dropped_[(first_literal_[literal.attribute] + literal.value) * buckets_], buckets_};
  }

  void Take(const OracleTerm& term) {
    for (uint32_t bucket = 0; bucket < buckets_; ++bucket) {
      const double reward = term.coefficient * term.reward[bucket];
      if (reward == 0) continue;
      if (!term.context.values.empty()) {
        entries_.push_back({term.context.values.data(), bucket, reward});
        continue;
      }
      has_separator_ = true;
      levels_[0].separator[bucket] += reward;
      if (term.context.exception) Dropped(*term.context.exception)[bucket] += reward;
    }
  }

  // No refinement of the path by attributes from `first` on has a larger objective. In each bucket
  // it could at best keep the entries of one sign, and each literal drops one separator term.
  double Bound(std::span<const Entry> entries, uint32_t first) {
    highest_ = lowest_ = levels_[path.size()].separator;
    for (const Entry& entry : entries) {
      highest_[entry.bucket] += std::max(entry.reward, 0.0);
      lowest_[entry.bucket] += std::min(entry.reward, 0.0);
    }
    double bound = static_cast<double>(class_.depth - path.size()) * most_dropped_[first];
    for (size_t i = 0; i < buckets_; ++i) bound += std::max(highest_[i], -lowest_[i]);
    return bound;
  }

  static void SortByValue(std::span<const Entry> entries, uint32_t attribute, uint32_t values,
                          Level& level) {
    level.ends.assign(values + 1, 0);
    for (const Entry& entry : entries) ++level.ends[entry.values[attribute] + 1];
    for (uint32_t value = 0; value < values; ++value) level.ends[value + 1] += level.ends[value];
    level.sorted.resize(entries.size());
    for (const Entry& entry : entries) level.sorted[level.ends[entry.values[attribute]]++] = entry;
  }

  void Refine(std::span<const Entry> entries, uint32_t first) {
    if (entries.empty() && !has_separator_) return;
    if (Bound(entries, first) <= best_objective + tolerance_) return;
    Level& level = levels_[path.size()];
    std::vector<double>& separator = levels_[path.size() + 1].separator;
    const uint32_t attributes = class_.value_counts.size();
    for (uint32_t attribute = first; attribute < attributes; ++attribute) {
      const uint32_t values = class_.value_counts[attribute];
      level.sums.assign(values * buckets_, 0);
      for (const Entry& entry : entries) {
        level.sums[entry.values[attribute] * buckets_ + entry.bucket] += entry.reward;
      }
      const bool deeper = path.size() + 1 < class_.depth && attribute + 1 < attributes;
      if (deeper) SortByValue(entries, attribute, values, level);

      for (uint32_t value = 0; value < values; ++value) {
        const std::span<const double> dropped = Dropped({attribute, value});
        double objective = 0;
        for (size_t i = 0; i < buckets_; ++i) {
          separator[i] = level.separator[i] - dropped[i];
          objective += std::abs(separator[i] + level.sums[value * buckets_ + i]);
        }
        path.push_back({attribute, value});
        Consider(objective);
        if (deeper) {
          const size_t begin = value == 0 ? 0 : level.ends[value - 1];
          Refine(std::span(level.sorted).subspan(begin, level.ends[value] - begin), attribute + 1);
        }
        path.pop_back();
      }
    }
  }

  const ConjunctionClass& class_;
  double tolerance_;
  size_t buckets_;
  std::vector<Level> levels_;
  std::vector<Entry> entries_;
  bool has_separator_ = false;
  std::vector<size_t> first_literal_;  // By attribute.
  std::vector<double> dropped_;        // By literal and bucket: the terms it is the exception of.
  std::vector<double> most_dropped_;   // The largest norm of those, from each attribute on.
  std::vector<double> highest_;        // Working space of Bound.
  std::vector<double> lowest_;
};

template <typename Search>
class SearchOracle final : public OfflineOracle {
 public:
  explicit SearchOracle(ConjunctionClass conjunctions) : class_(std::move(conjunctions)) {}

  Leader Maximize(std::span<const OracleTerm> terms, double tolerance) const override {
    return LeaderFor(terms, Search(class_, terms, tolerance).Run());
  }

 private:
  ConjunctionClass class_;
};

}  // namespace

bool OracleContext::Satisfies(const Conjunction& conjunction) const {
  if (!values.empty()) return core::Satisfies(values, conjunction);
  return !exception || std::ranges::count(conjunction, *exception) == 0;
}

std::vector<OracleContext> Separator(const ConjunctionClass& conjunctions) {
  std::vector<OracleContext> contexts(1);
  for (uint32_t attribute = 0; attribute < conjunctions.value_counts.size(); ++attribute) {
    for (uint32_t value = 0; value < conjunctions.value_counts[attribute]; ++value) {
      contexts.push_back({.exception = Literal{attribute, value}});
    }
  }
  return contexts;
}

double Objective(std::span<const OracleTerm> terms, const Leader& leader) {
  std::vector<double> sum;
  SumRewards(terms, leader.conjunction, &sum);
  double objective = 0;
  for (size_t i = 0; i < sum.size(); ++i) objective += leader.signs[i] * sum[i];
  return objective;
}

std::unique_ptr<OfflineOracle> MakeEnumerationOracle(ConjunctionClass conjunctions) {
  return std::make_unique<SearchOracle<Enumeration>>(std::move(conjunctions));
}

std::unique_ptr<OfflineOracle> MakeBranchAndBoundOracle(ConjunctionClass conjunctions) {
  return std::make_unique<SearchOracle<BranchAndBound>>(std::move(conjunctions));
}

}  // namespace calibrant::core
